// Projects outside the checkout that install the package as a user would.

import { execFileSync, spawnSync } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { afterAll } from 'vitest'

export const CHECKOUT = join(import.meta.dirname, '../..')

/** Without what `npm run` and git hooks set, which would point npm and git back at the checkout. */
export const ENV = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(npm_|GIT_)/.test(name)))

/** Gives what a command printed. If it fails, so does the test, with all of its output. */
export function execute(cwd, command, ...args) {
  const { status, stdout, stderr, error } = spawnSync(command, args, { cwd, env: ENV, encoding: 'utf8' })
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} failed:\n${stdout}${stderr}`, { cause: error })
  return stdout.trim()
}

/** A directory for all the tests of a file. */
export function useWorkspace() {
  const workspace = mkdtempSync(join(tmpdir(), 'level-shelf-package-'))
  afterAll(() => rmSync(workspace, { recursive: true }))
  return workspace
}

/** Packing builds, which must not rewrite the dist/ that other tests are running. */
function copyCheckout(workspace) {
  const copy = mkdtempSync(join(workspace, 'source-'))
  const listing = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: CHECKOUT,
  })
  for (const file of String(listing).split('\0')) {
    // Git lists node_modules if that is a link.
    if (file && file !== 'node_modules' && existsSync(join(CHECKOUT, file)))
      cpSync(join(CHECKOUT, file), join(copy, file))
  }
  return copy
}

/** The path of a tarball of the working tree. */
export function pack(workspace) {
  const copy = copyCheckout(workspace)
  symlinkSync(join(CHECKOUT, 'node_modules'), join(copy, 'node_modules'))
  return join(copy, execute(copy, 'npm', 'pack', '--silent'))
}

/** The URL of a repository whose one commit is the working tree. */
export function commit(workspace) {
  const copy = copyCheckout(workspace)
  const author = ['-c', 'user.name=test', '-c', 'user.email=test@example.com', '-c', 'commit.gpgsign=false']
  execute(copy, 'git', 'init')
  execute(copy, 'git', 'add', '.')
  execute(copy, 'git', ...author, 'commit', '--message', 'Everything')
  return `git+${pathToFileURL(copy)}`
}

/** Makes an empty project and installs `specifiers` in it. */
export function install(workspace, ...specifiers) {
  const directory = mkdtempSync(join(workspace, 'project-'))
  const run = (command, ...args) => execute(directory, command, ...args)
  const write = (name, text) => {
    mkdirSync(join(directory, name, '..'), { recursive: true })
    writeFileSync(join(directory, name), text)
  }
  write('package.json', '{ "private": true }')
  run('npm', 'install', '--prefer-offline', ...specifiers)
  return {
    directory,
    run,
    write,
    /** Writes a script and runs it. */
    node(name, source, ...nodeOptions) {
      write(name, source)
      return run(process.execPath, ...nodeOptions, name)
    },
    /** Makes one of the checkout's tools available, in place of installing it again. */
    borrow(name) {
      mkdirSync(join(directory, 'node_modules', name, '..'), { recursive: true })
      symlinkSync(join(CHECKOUT, 'node_modules', name), join(directory, 'node_modules', name))
    },
  }
}
