// Runs the blocks of docs/recipes.md, each with a few more lines that use it.
// @module-tag slow

import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { transformSync } from 'esbuild'
import { describe, expect, onTestFinished, test } from 'vitest'
import { TSC } from '../../build.declarations.js'
import { Shelf } from '../../lib/index.js'
import { eventually } from '../support/fixture.js'
import { project, ROOT } from './project.js'

const DAY = 86_400_000
const page = readFileSync(join(ROOT, 'docs/recipes.md'), 'utf8')
const recipes = Array.from(page.matchAll(/^```ts recipe\n(.*?)^```/gms), ([, source]) => source)

/** Starts the recipe that imports `name`, followed by `more`. Its home is inside `directory`. */
function start(name, directory, more, variables) {
  const recipe = recipes.find((source) => source.includes(`from '${name}`))
  writeFileSync(join(directory, 'program.mjs'), transformSync(`${recipe};${more}`, { loader: 'ts' }).code)
  const home = join(directory, 'home')
  const homes = { HOME: home, USERPROFILE: home, APPDATA: home, XDG_CONFIG_HOME: join(home, 'xdg') }
  const env = { ...process.env, ...homes, FORCE_COLOR: undefined, ...variables }
  const child = spawn(process.execPath, ['program.mjs'], { cwd: directory, env })
  const output = { stdout: '', stderr: '' }
  for (const stream of ['stdout', 'stderr']) child[stream].on('data', (data) => (output[stream] += data))
  const ended = once(child, 'close').then(([code]) => ({ code, ...output }))
  const kill = () => {
    child.kill('SIGKILL')
    return ended
  }
  onTestFinished(kill)
  return { output, ended, kill }
}

async function run(...args) {
  const { stdout, ...end } = await start(...args).ended
  expect(end).toEqual({ code: 0, stderr: '' })
  return stdout.trim()
}

async function reading(location, read) {
  const shelf = await Shelf.open(location, { flag: 'r' })
  return read(shelf).finally(() => shelf.close())
}

test('the recipes compile under strict', () => {
  const directory = project()
  expect(recipes).toHaveLength(3)
  for (const [at, source] of recipes.entries()) writeFileSync(join(directory, `${at}.mts`), source)
  const paths = { 'level-shelf': [join(ROOT, 'lib/index.ts')] }
  const config = {
    extends: join(ROOT, 'tsconfig.json'),
    compilerOptions: { noEmit: true, declaration: false, noUnusedLocals: false, rootDir: '/', paths },
    include: ['*.mts'],
  }
  writeFileSync(join(directory, 'tsconfig.json'), JSON.stringify(config))
  const { status, stdout } = spawnSync(process.execPath, [TSC, '--project', directory], { encoding: 'utf8' })
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' })
})

describe('express-session', () => {
  // The server's clock stands still, but for the days that a request adds.
  const ROUTES = `
    let now = Number(process.env.NOW)
    Date.now = () => now
    const outer = express()
    outer.use((req, res, next) => {
      now += Number(req.query.days ?? 0) * DAY
      next()
    }, app)
    app.get('/login', (req, res) => req.session.regenerate(() => {
      Object.assign(req.session, { user: 'ada', since: new Date(0), roles: new Set(['admin']) })
      if (req.query.maxAge) req.session.cookie.maxAge = JSON.parse(req.query.maxAge)
      res.send('in')
    }))
    app.get('/me', ({ session: { user, since, roles } }, res) => {
      res.send(user ? [user, since.getTime(), ...roles].join(' ') : 'nobody')
    })
    app.get('/promote', (req, res) => {
      req.session.roles.add('owner')
      req.session.save(() => {
        now += 1000
        res.send('promoted')
      })
    })
    app.get('/logout', (req, res) => req.session.destroy(() => res.send('out')))
    app.get('/logout-unheard', (req, res) => {
      req.session.destroy()
      res.send('out')
    })
    app.get('/close', (req, res) => sessions.close().then(() => res.send('closed')))
    app.use((error, req, res, next) => res.send(error.code))
    const server = outer.listen(0, '127.0.0.1', () => console.log(server.address().port))`
  const ADA = 'ada 0 admin'

  /** A server, and a client that goes on sending its last cookie even when that has expired. */
  async function site() {
    const directory = project()
    const variables = { SESSION_SECRET: 'for the test', NOW: Date.now() }
    let server
    let cookie = ''
    async function restart() {
      if (server) expect(await server.kill()).toMatchObject({ stderr: '' })
      server = start('express-session', directory, ROUTES, variables)
      await eventually(() => expect(server.output).toEqual({ stdout: expect.stringMatching(/^\d+\n$/), stderr: '' }))
    }
    async function visit(path) {
      const response = await fetch(`http://127.0.0.1:${server.output.stdout.trim()}${path}`, { headers: { cookie } })
      cookie = response.headers.get('set-cookie')?.split(';')[0] ?? cookie
      return response.text()
    }
    /** For how many days from the start each stored session lasts. */
    const lifetimes = () =>
      reading(join(directory, 'sessions'), async (shelf) => {
        const times = await Promise.all((await shelf.keys().all()).map((id) => shelf.expiresAt(id)))
        return times.map((time) => (time - variables.NOW) / DAY)
      })
    await restart()
    return { restart, visit, lifetimes }
  }

  test('a login survives a restart with its Date and Set, and so does a logout', async () => {
    const { restart, visit, lifetimes } = await site()
    expect([await visit('/me'), await lifetimes()]).toEqual(['nobody', []])
    await visit('/login')
    await restart()
    expect([await visit('/me'), await visit('/logout')]).toEqual([ADA, 'out'])
    await restart()
    expect([await visit('/me'), await lifetimes()]).toEqual(['nobody', []])
  })

  test('a session expires with its cookie, and a request that changes nothing renews it', async () => {
    const { visit, lifetimes } = await site()
    await visit('/login')
    expect(await lifetimes()).toEqual([7])
    expect([await visit('/me?days=6'), await lifetimes()]).toEqual([ADA, [13]])
    expect([await visit('/me?days=6'), await lifetimes()]).toEqual([ADA, [19]])
    // The stored cookie's own time has passed by now.
    expect([await visit('/promote'), await visit('/me')]).toEqual(['promoted', `${ADA} owner`])
    expect(await visit('/me?days=7')).toBe('nobody')
  })

  test('a session lasts a day if its cookie has no maxAge, and ends if that is not above 0', async () => {
    const { visit, lifetimes } = await site()
    for (const none of [null, false]) {
      await visit(`/login?maxAge=${none}`)
      expect([await visit('/me'), await lifetimes()]).toEqual([ADA, [1]])
    }
    for (const past of [0, -1000]) {
      expect([await visit(`/login?maxAge=${past}`), await visit('/me?days=0.01')]).toEqual(['in', 'nobody'])
    }
  })

  test('destroy needs no callback, and a failure of the shelf reaches the error handler', async () => {
    const { visit } = await site()
    await visit('/login')
    expect([await visit('/logout-unheard'), await visit('/me')]).toEqual(['out', 'nobody'])
    await visit('/close')
    expect(await visit('/me')).toBe('SHELF_CLOSED')
  })

  test('it does not start without a secret', async () => {
    const { code, stderr } = await start('express-session', project(), '', { SESSION_SECRET: undefined }).ended
    expect([code, stderr]).toEqual([1, expect.stringContaining('secret option')])
  })
})

describe("zustand's persist", () => {
  const stored = (directory) => reading(join(directory, 'state'), (shelf) => shelf.entries().all())

  test('Maps and Dates are there right after a restart, and actions are not stored', async () => {
    const directory = project()
    const visit = (page) => `
      const { visits, visit } = store.getState()
      console.log(store.persist.hasHydrated(), ...Array.from(visits, ([page, at]) => page + ' ' + (at instanceof Date)))
      visit('${page}')`
    expect(await run('zustand', directory, visit('home'))).toBe('true')
    expect(await run('zustand', directory, visit('shop'))).toBe('true home true')
    const visits = new Map(['home', 'shop'].map((page) => [page, expect.any(Date)]))
    expect(await stored(directory)).toStrictEqual([['history', { state: { visits }, version: 0 }]])

    await run('zustand', directory, 'store.persist.clearStorage()')
    expect(await stored(directory)).toEqual([])
  })

  test('a state that cannot be read stops the program before it is overwritten', async () => {
    class Unknown {}
    const directory = project()
    const shelf = await Shelf.open(join(directory, 'state'), { types: { Unknown } })
    await shelf.set('history', { state: { visits: new Unknown() }, version: 0 })
    await shelf.close()
    const { code, stderr } = await start('zustand', directory, "store.getState().visit('home')").ended
    expect([code, stderr]).toEqual([1, expect.stringContaining('Unknown')])
  })

  test('a write that fails reaches the program', async () => {
    const more = "await shelf.close(); store.getState().visit('home')"
    const { code, stderr } = await start('zustand', project(), more).ended
    expect([code, stderr]).toEqual([1, expect.stringContaining('SHELF_CLOSED')])
  })
})

describe.runIf(process.platform === 'linux')("the system's config directory", () => {
  test.each([
    ['xdg', {}],
    ['.config', { XDG_CONFIG_HOME: undefined }],
  ])('settings are kept in %s, in a home that need not exist yet', async (folder, variables) => {
    const directory = project()
    const more = "console.log(await settings.get('theme')); await settings.set('theme', 'dark')"
    expect(await run('env-paths', directory, more, variables)).toBe('light')
    expect(await run('env-paths', directory, more, variables)).toBe('dark')
    expect(readdirSync(join(directory, 'home'))).toEqual([folder])
    const location = join(directory, 'home', folder, 'my-tool/settings')
    expect(await reading(location, (shelf) => shelf.get('theme'))).toBe('dark')
  })
})
