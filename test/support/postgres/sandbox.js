// A temporary directory in which a server runs, never as root. Neither outlives this process.

import { execFileSync, fork } from 'node:child_process'
import { once } from 'node:events'
import { chown, writeFile } from 'node:fs/promises'
import { createServer } from 'node:net'
import { basename, join } from 'node:path'

const KEPT_OUTPUT = 8000

/** Whom root runs a server as. Anyone else runs it as themselves. */
function findOwner() {
  if (process.getuid?.() !== 0) return undefined
  for (const user of ['postgres', 'nobody']) {
    const id = (flag) => Number(execFileSync('id', [flag, user], { encoding: 'utf8', stdio: 'pipe' }))
    try {
      return { uid: id('-u'), gid: id('-g') }
    } catch {}
  }
  throw new Error('A test server cannot run as root, and there is no user "postgres" or "nobody" to run it as')
}

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await new Promise((resolve) => server.close(resolve))
  return port
}

/** Calls `start` with a free port, and again with another if something else took that one first. */
export async function onFreePort(start) {
  for (let attempt = 1; ; attempt++) {
    const port = await freePort()
    try {
      await start(port)
      return port
    } catch (error) {
      if (attempt === 5 || !/already in use/i.test(error.message)) throw error
    }
  }
}

/** `lastSignal` is the signal that ends the sandbox's programs at once. */
export async function openSandbox(lastSignal) {
  const owner = findOwner()
  // Detached, so that a signal to this process's group leaves the keeper to clean up.
  const keeper = fork(new URL('./keeper.js', import.meta.url), [JSON.stringify({ owner, lastSignal })], {
    detached: true,
    execArgv: [],
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  })
  const gone = once(keeper, 'exit')
  let waiting = 0
  let program

  /** Only a wait for the keeper keeps this process alive. */
  async function waitFor(promise) {
    if (waiting++ === 0) keeper.ref()
    try {
      return await promise
    } finally {
      if (--waiting === 0) keeper.unref()
    }
  }

  const unlessGone = (promise) =>
    waitFor(Promise.race([promise, gone.then(() => Promise.reject(new Error('The test server has been removed')))]))

  /** Resolves when the program prints what matches `ready` or, without that, when it succeeds. */
  function run(file, args, ready) {
    let output = ''
    let onEnd
    const ended = new Promise((resolve) => {
      onEnd = resolve
    })
    const started = new Promise((resolve, reject) => {
      keeper.on('message', function listen(message) {
        output = output.slice(-KEPT_OUTPUT) + (message.output ?? '')
        if (ready?.test(output)) resolve()
        if (message.ended === undefined) return
        keeper.off('message', listen)
        program = undefined
        onEnd()
        if (message.ended === 0 && !ready) resolve()
        else reject(new Error(`${basename(file)} ended with ${message.ended}:\n${output}`))
      })
    })
    program = { started, ended }
    keeper.send({ file, args }, () => {})
    return unlessGone(started)
  }

  const [{ directory }] = await unlessGone(once(keeper, 'message'))
  keeper.channel.unref()

  return {
    directory,
    run,
    /** Like `run`, unless a program is running already. */
    serve: (file, args, ready) => (program ? unlessGone(program.started) : run(file, args, ready)),
    /** Writes a file that only the programs' user can read, and returns its path. */
    async write(name, text) {
      const path = join(directory, name)
      await writeFile(path, text, { mode: 0o600 })
      if (owner) await chown(path, owner.uid, owner.gid)
      return path
    },
    /** Signals the running program, if there is one, and waits for its end. */
    async end(signal) {
      if (!program) return
      keeper.send({ signal }, () => {})
      await waitFor(Promise.race([program.ended, gone]))
    },
    async remove() {
      if (keeper.connected) keeper.disconnect()
      await waitFor(gone)
    },
  }
}
