import { spawn } from 'node:child_process'
import { onTestFinished } from 'vitest'
import { ENV } from '../package/project.js'
import { QUIET } from './tools.js'

/** Starts a command in a process group of its own, which is killed when the test ends. */
export function start([command, ...args], { cwd, env, input = '' }) {
  const child = spawn(command, args, { cwd, env: { ...ENV, ...QUIET, ...env }, detached: true })
  const output = { stdout: '', stderr: '' }
  child.stdin.on('error', () => {}).end(input)
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text
    })
  }
  let hasEnded = false
  const ended = new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (code, signal) => {
      hasEnded = true
      resolve({ code, signal, ...output })
    })
  })

  /** Kills it with all that it has started. */
  function kill() {
    try {
      if (!hasEnded) process.kill(-child.pid, 'SIGKILL')
    } catch (error) {
      if (error.code !== 'ESRCH') throw error
    }
    return ended
  }
  onTestFinished(kill)

  return {
    pid: child.pid,
    output,
    ended,
    kill,
    signal(name) {
      child.kill(name)
      return ended
    },
    /** Resolves to the match, once the standard output has one. */
    printed: (pattern) =>
      new Promise((resolve, reject) => {
        const look = () => pattern.test(output.stdout) && resolve(pattern.exec(output.stdout))
        look()
        child.stdout.on('data', look)
        ended.then(() => reject(new Error(`it ended without printing ${pattern}:\n${output.stdout}${output.stderr}`)))
      }),
  }
}

/** Gives what a command printed. If it fails, so does the test, with all of its output. */
export async function run(command, options) {
  const { code, stdout, stderr } = await start(command, options).ended
  if (code !== 0) throw new Error(`${command.join(' ')} ended with ${code}:\n${stdout}${stderr}`)
  return stdout.trim()
}
