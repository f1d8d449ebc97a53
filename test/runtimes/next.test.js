// Runs the application of docs/runtimes.md, with some pages added that are rendered by `next build`.

import { readdirSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, beforeEach, describe, expect, test } from 'vitest'
import { install, pack, useWorkspace } from '../package/project.js'
import { snippets } from '../package/snippets.js'
import { contentsOf } from '../support/storage.js'
import { start } from './child.js'
import { pinned } from './tools.js'

const workspace = useWorkspace()
const BUILT_PAGES = 12
const SLOW = { timeout: 300_000 }

/** Each block begins with the name of its file. */
const MANUAL = Object.fromEntries(
  ['js next', 'jsx next'].flatMap((label) => snippets('runtimes.md', label)).map((code) => [code.split(/\s/)[1], code]),
)

const FILES = {
  ...MANUAL,
  'manual.config.mjs': MANUAL['next.config.mjs'],
  'next.config.mjs': `
    import manual from './manual.config.mjs'
    const experimental = { agentUpgrade: false, cpus: 2, staticGenerationMinPagesPerWorker: 1 }
    export default { ...manual, agentRules: false, experimental }`,
  'app/layout.js': 'export default ({ children }) => <html><body>{children}</body></html>',
  'app/built/[id]/page.js': `
    import { Dog, withShelf } from '../../../lib/shelf.js'
    export const generateStaticParams = () => Array.from({ length: ${BUILT_PAGES} }, (_, id) => ({ id: String(id) }))
    export default async function Page({ params }) {
      const { id } = await params
      const dog = await withShelf(async (shelf) => {
        await shelf.set('process ' + process.pid, true)
        await shelf.update('rex', (dog = new Dog()) => {
          dog.tricks.add('built ' + id)
          return dog
        })
        return shelf.get('rex')
      })
      return <p>{'is a dog: ' + (dog instanceof Dog)}</p>
    }`,
}

class Dog {}

let project
let data

beforeAll(() => {
  project = install(workspace, pack(workspace), ...['next', 'react', 'react-dom'].map(pinned))
  data = join(project.directory, 'data')
}, 600_000)

beforeEach(() => {
  for (const path of [data, join(project.directory, '.next')]) rmSync(path, { recursive: true, force: true })
  for (const [name, source] of Object.entries(FILES)) project.write(name, source)
})

function next(...args) {
  const env = {
    NODE_ENV: undefined,
    NODE_OPTIONS: `--require ${JSON.stringify(join(import.meta.dirname, 'next/offline.cjs'))}`,
    NEXT_IGNORE_INCORRECT_LOCKFILE: '1',
    XDG_CONFIG_HOME: join(workspace, 'config'),
  }
  return start([process.execPath, 'node_modules/next/dist/bin/next', ...args], { cwd: project.directory, env })
}

async function serve(...args) {
  const server = next(...args, '--hostname', '127.0.0.1', '--port', '0')
  const [, origin] = await server.printed(/(http:\/\/127\.0\.0\.1:\d+)\s.*Ready/s)
  async function request(path, options) {
    // A connection that is kept may be closed by the server just as it is used again.
    const response = await fetch(origin + path, { ...options, headers: { connection: 'close' } })
    const text = await response.text()
    if (!response.ok) throw new Error(`${path} gave ${response.status}:\n${server.output.stderr}`)
    return text
  }
  return {
    ...server,
    page: async (path = '/') => /<p>(.*?)<\/p>/.exec(await request(path))?.[1],
    teach: (trick) => request('/tricks', { method: 'POST', body: trick }),
  }
}

/** Teaches the tricks all at once, while the page is being read. */
function teachAll(server, tricks) {
  return Promise.all(tricks.flatMap((trick) => [server.teach(trick), server.page()]))
}

const numbered = (name, length) => Array.from({ length }, (_, number) => `${name} ${number}`)
const stored = () => contentsOf(data, { types: { Dog } })
/** Each has a socket, which is named by its session. */
const openers = () => readdirSync(join(data, 'LEVEL-SHELF.shared')).filter((name) => /^[\da-f]{20}$/.test(name))

describe.each([
  ['Turbopack', []],
  ['webpack', ['--webpack']],
])('with %s', (_, flags) => {
  test('next dev follows edits to the class, loses no write and leaves one shelf open', SLOW, async () => {
    const server = await serve('dev', ...flags)
    expect(await server.teach('sit')).toBe('knows 1 tricks')
    expect(await server.page()).toBe('Rex knows 1 tricks')

    const tricks = ['sit']
    for (const verb of ['does', 'shows']) {
      // In one step, so that the server never sees half a file.
      project.write('draft', MANUAL['lib/shelf.js'].replace('knows', verb))
      renameSync(join(project.directory, 'draft'), join(project.directory, 'lib/shelf.js'))
      const description = `${verb} ${tricks.length} tricks`
      await expect.poll(() => server.page(), { timeout: 60_000 }).toBe(`Rex ${description}`)
      await expect.poll(() => server.teach('sit'), { timeout: 60_000 }).toBe(description)
      tricks.push(...numbered(verb, 3))
      await teachAll(server, numbered(verb, 3))
    }

    await expect.poll(openers, { timeout: 60_000 }).toHaveLength(1)
    const { stdout, stderr } = await server.kill()
    expect(stdout + stderr).not.toMatch(/SHELF_|MaxListeners/)
    expect((await stored()).rex.tricks).toEqual(new Set(tricks))
  })

  test('next build writes from several processes, and next start goes on from there', SLOW, async () => {
    const build = await next('build', ...flags).ended
    expect(build.code, build.stdout + build.stderr).toBe(0)
    expect(build.stdout + build.stderr).not.toMatch(/SHELF_|level-shelf[\\/]dist/)
    const { rex, ...processes } = await stored()
    expect(rex.tricks).toEqual(new Set(numbered('built', BUILT_PAGES)))
    expect(Object.keys(processes).length).toBeGreaterThan(1)

    const server = await serve('start')
    expect(await server.page('/built/0')).toBe('is a dog: true')
    await teachAll(server, numbered('served', 20))
    expect(await server.page()).toBe(`Rex knows ${BUILT_PAGES + 20} tricks`)
    expect(openers()).toHaveLength(1)
    expect((await server.signal('SIGTERM')).stderr).not.toMatch(/SHELF_|MaxListeners/)
    expect((await stored()).rex.tricks).toEqual(new Set([...rex.tricks, ...numbered('served', 20)]))
  })
})

test('without serverExternalPackages, the error says to set it', SLOW, async () => {
  project.write('manual.config.mjs', 'export default {}')
  const server = await serve('dev')
  await expect(server.teach('sit')).rejects.toThrow('gave 500')
  await expect
    .poll(() => server.output.stderr, { timeout: 60_000 })
    .toMatch(/SHELF_UNSUPPORTED: .*serverExternalPackages: \['level-shelf'\]/)
})
