// The process behind a sandbox. It runs one program at a time in a temporary directory. When its parent goes, for
// whatever reason, it ends that program and removes the directory.

import { spawn } from 'node:child_process'
import { chownSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

const { owner, lastSignal } = JSON.parse(process.argv[2])
const directory = mkdtempSync(join(tmpdir(), 'shelf-postgres-'))
let program

const tell = (message) => process.connected && process.send(message, () => {})

function run(file, args) {
  // The PG variables of whoever runs the tests are not meant for this server, and its log is read in English.
  const env = { PATH: process.env.PATH, LD_LIBRARY_PATH: process.env.LD_LIBRARY_PATH, LC_ALL: 'C' }
  program = spawn(file, args, { ...owner, cwd: directory, env, stdio: ['ignore', 'pipe', 'pipe'] })
  for (const stream of [program.stdout, program.stderr]) stream.on('data', (data) => tell({ output: `${data}` }))
  program.on('error', (error) => tell({ output: error.message }))
  program.on('close', (code, signal) => {
    program = undefined
    tell({ ended: code ?? signal })
  })
}

function leave() {
  if (!program) process.exit()
  program.on('close', () => process.exit())
  program.kill(lastSignal)
  setTimeout(() => program.kill('SIGKILL'), 10_000)
}

process.on('exit', () => rmSync(directory, { recursive: true, force: true, maxRetries: 5 }))
for (const event of ['disconnect', 'SIGINT', 'SIGTERM', 'SIGHUP']) process.on(event, leave)
process.on('message', ({ file, args, signal }) => (signal ? program?.kill(signal) : run(file, args)))

if (owner) chownSync(directory, owner.uid, owner.gid)
tell({ directory })
