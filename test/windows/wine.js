// Runs the tests of vitest.config.js, beside this file, in Node for Windows under Wine. It passes its arguments to Vitest.

import { execFileSync, spawn, spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import build from '../support/build.js'

const CHECKOUT = join(import.meta.dirname, '../..')
const CACHE = join(CHECKOUT, 'node_modules/.cache')
/** Later ones need a later Wine than Debian 12 has. */
const NODE_MAJOR = 22
const TAGS = '!posix && (!slow || windows)'

/** Runs `install` once, for a directory in the cache that then has `file`. Gives that directory. */
function cached(name, file, install) {
  const directory = join(CACHE, name)
  if (!fs.existsSync(join(directory, file))) {
    fs.rmSync(directory, { recursive: true, force: true })
    install(directory)
  }
  return directory
}

function windowsNode() {
  if (process.env.SHELF_WINDOWS_NODE) return process.env.SHELF_WINDOWS_NODE
  const directory = cached(`node-${NODE_MAJOR}-windows`, 'node.exe', (prefix) => {
    const args = ['create', '-qy', '-p', prefix, '--platform', 'win-64', '-c', 'conda-forge', `nodejs=${NODE_MAJOR}`]
    if (spawnSync('micromamba', args, { stdio: 'inherit' }).status === 0) return
    throw new Error('cannot get Node for Windows. Install micromamba, or set SHELF_WINDOWS_NODE to a node.exe')
  })
  return join(directory, 'node.exe')
}

/** Vitest loads Rolldown, whose build for Windows does not load under Wine 8. The one in WebAssembly does. */
function portableRolldown() {
  const { version } = JSON.parse(fs.readFileSync(join(CHECKOUT, 'node_modules/rolldown/package.json')))
  const directory = cached(`rolldown-${version}-wasm`, 'package-lock.json', (prefix) => {
    const flags = ['--force', '--ignore-scripts', '--silent', '--prefix', prefix]
    execFileSync('npm', ['install', ...flags, `@rolldown/binding-wasm32-wasi@${version}`], { stdio: 'inherit' })
  })
  return join(directory, 'node_modules')
}

/** The tests import lib/ as they are written, so the bundle takes its place. */
function copyProject(to) {
  const copy = (from, name = from) => fs.cpSync(join(CHECKOUT, from), join(to, name), { recursive: true })
  for (const name of ['package.json', 'dist', 'test']) copy(name)
  copy('test/.bundles/plain', 'lib')
  fs.symlinkSync(join(CHECKOUT, 'node_modules'), join(to, 'node_modules'))
}

/** Node under Wine cannot write to a pipe of the host, so its output goes by way of a file. */
async function runAndShow([command, ...args], options, log) {
  const [writer, reader] = [fs.openSync(log, 'w'), fs.openSync(log, 'r')]
  const show = () => process.stdout.write(fs.readFileSync(reader))
  const timer = setInterval(show, 500)
  const child = spawn(command, args, { ...options, stdio: ['ignore', writer, writer] })
  const status = await new Promise((resolve, reject) => child.on('close', resolve).on('error', reject))
  clearInterval(timer)
  show()
  return status ?? 1
}

/** Gives the words that run a command with a small drive of its own, or none if this machine cannot mount one. */
function withSmallDrive(prefix, env) {
  const directory = join(prefix, 'small')
  fs.mkdirSync(directory)
  const wrapper = ['-rm', 'sh', '-c', 'mount -t tmpfs -o size=64m tmpfs "$0" && exec "$@"', directory]
  if (spawnSync('unshare', [...wrapper, 'true']).status !== 0) return []
  fs.symlinkSync(directory, join(prefix, 'dosdevices/s:'))
  // Wine's server opens the files, so it must start anew where it can see the mount.
  spawnSync('wineserver', ['-k', '-w'], { env })
  return ['unshare', ...wrapper, 'env', 'SHELF_SMALL_DRIVE=S:\\']
}

const [node, rolldown] = [windowsNode(), portableRolldown()]
await build()
const prefix = fs.mkdtempSync(join(tmpdir(), 'level-shelf-wine-'))
const wine = { WINEPREFIX: prefix, WINEDEBUG: '-all', WINEDLLOVERRIDES: 'mscoree,mshtml=', LC_ALL: 'C.UTF-8' }
const env = { ...process.env, ...wine, NODE_PATH: `Z:${rolldown}`, NODE_EXTRA_CA_CERTS: '', TMPDIR: undefined }
try {
  // Node refuses the version of Windows that Wine reports by default.
  for (const args of [
    ['wineboot', '-i'],
    ['winecfg', '-v', 'win10'],
  ])
    execFileSync('wine', args, { env, stdio: 'ignore' })
  // From the drive Z:, the library would find Linux's own files, such as /proc.
  const cwd = join(prefix, 'drive_c/project')
  copyProject(cwd)
  const vitest = [
    'node_modules/vitest/vitest.mjs',
    'run',
    '--configLoader=native',
    '--config=test/windows/vitest.config.js',
  ]
  const args = [
    ...withSmallDrive(prefix, env),
    'wine',
    node,
    '--no-warnings',
    ...vitest,
    `--tagsFilter=${TAGS}`,
    ...process.argv.slice(2),
  ]
  process.exitCode = await runAndShow(args, { cwd, env }, join(prefix, 'output'))
} finally {
  spawnSync('wineserver', ['-k', '-w'], { env })
  fs.rmSync(prefix, { recursive: true, force: true, maxRetries: 5 })
}
