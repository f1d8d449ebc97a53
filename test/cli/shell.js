import { spawn } from 'node:child_process'
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished } from 'vitest'
import { Shelf } from '../../lib/index.js'
import { temporaryDirectory } from '../support/fixture.js'

export const COMMAND = fileURLToPath(new URL('../../dist/cli.js', import.meta.url))

/**
 * An empty directory in which to run the built command, for one test. When the test ends, the command must have
 * left nothing in the temporary directory that it was given.
 */
export function shell() {
  const root = temporaryDirectory()
  const [cwd, scratch, bin] = ['work', 'tmp', 'bin'].map((name) => join(root, name))
  for (const directory of [cwd, scratch, bin]) mkdirSync(directory)
  writeFileSync(join(bin, 'shelf'), `#!/bin/sh\nexec "${process.execPath}" "${COMMAND}" "$@"\n`, { mode: 0o755 })
  const { SHELF_SECRET, SHELF_SECRET_HEX, ...inherited } = process.env
  const environment = { ...inherited, TMPDIR: scratch, PATH: `${bin}:${process.env.PATH}`, TERM: 'xterm' }
  onTestFinished(() => expect(readdirSync(scratch)).toEqual([]))
  const path = (name) => join(cwd, name)

  function launch(file, args, env) {
    const child = spawn(file, args, { cwd, env: { ...environment, ...env } })
    onTestFinished(() => child.kill('SIGKILL'))
    child.stdin.on('error', () => {})
    const output = { stdout: '', stderr: '' }
    for (const name of ['stdout', 'stderr'])
      child[name].setEncoding('utf8').on('data', (text) => (output[name] += text))
    const ended = new Promise((resolve) =>
      child.on('close', (code, signal) => resolve({ code: code ?? signal, ...output })),
    )
    return { child, output, ended }
  }

  /** Leaves standard input open. */
  const start = (args, env) => launch(process.execPath, [COMMAND, ...args], env)

  function run(args, { input = '', env } = {}) {
    const { child, ended } = start(args, env)
    child.stdin.end(input)
    return ended
  }

  return {
    path,
    start,
    run,
    launch,
    files: (name = '.') => readdirSync(path(name)).sort(),
    write: (name, content) => writeFileSync(path(name), content),
    /** Runs a script in which `shelf` is the command. */
    script: (source) => launch('sh', ['-ec', source]).ended,

    /** Gives the standard output of a run that must succeed. */
    async ok(args, options) {
      const result = await run(args, options)
      expect(result).toMatchObject({ code: 0 })
      return result.stdout
    },

    /** Gives the message of a run that must fail with one line and no output. */
    async refused(args, options) {
      const result = await run(args, options)
      expect(result).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(/^shelf: .*\n$/) })
      return result.stderr
    },

    /** Opens a shelf with the library for the length of `work`. */
    async using(name, work, options) {
      const shelf = await Shelf.open(path(name), options)
      try {
        return await work(shelf)
      } finally {
        await shelf.close()
      }
    },
  }
}

export const entriesOf = (shelf) => shelf.entries().all()

/** JSON Lines of `count` records with the ids 0, 1 and so on. */
export function jsonLines(count, padding = '') {
  return Array.from({ length: count }, (_, id) => `{"id":${id},"name":"user ${id}${padding}"}\n`).join('')
}

export const ASSUMED_VERSION =
  "shelf: assumed version 0: a program's migrations will all run on this data. If it has had N of them, use --data-version N"
