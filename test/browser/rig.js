// Real Chromium, and a page on this machine in which the package's exports are globals.

import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { createServer } from 'node:http'
import { delimiter, join } from 'node:path'
import { build } from 'esbuild'
import { chromium } from 'playwright-core'
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest'

const OFFLINE = [
  '--disable-background-networking',
  '--disable-component-update',
  '--no-proxy-server',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
]

const GLOBALS = `
  import * as library from 'level-shelf'
  Object.assign(globalThis, library, {
    sleep: (ms) => new Promise((resolve) => setTimeout(resolve, ms)),
    async failureOf(work) {
      try {
        await work()
      } catch (error) {
        return error instanceof ShelfError ? error.code : error.name
      }
    },
  })`

/** Bundles a module as a program would: by the package's name, with no polyfill, shim or external. */
export async function bundle(contents) {
  const stdin = { contents, resolveDir: import.meta.dirname }
  const { outputFiles } = await build({ stdin, bundle: true, format: 'esm', write: false })
  return outputFiles[0].text
}

function findChromium() {
  const names = ['chromium', 'chromium-browser', 'google-chrome']
  const paths = process.env.PATH.split(delimiter).flatMap((directory) => names.map((name) => join(directory, name)))
  const found = paths.find((path) => existsSync(path))
  if (!found) throw new Error(`these tests need one of ${names.join(', ')} on PATH`)
  return found
}

/** Starts a browser for one test file. Gives the function that makes a profile, with empty storage, for one test. */
export function useBrowser({ backForwardCache = false } = {}) {
  let browser
  let server

  beforeAll(async () => {
    const script = await bundle(GLOBALS)
    server = createServer(({ url }, response) => {
      if (url === '/globals.js') response.setHeader('content-type', 'text/javascript').end(script)
      else response.setHeader('content-type', 'text/html').end('<script type="module" src="/globals.js"></script>')
    })
    await once(server.listen(0, '127.0.0.1'), 'listening')
    const ignoreDefaultArgs = backForwardCache ? ['--disable-back-forward-cache'] : []
    browser = await chromium.launch({ executablePath: findChromium(), args: OFFLINE, ignoreDefaultArgs })
  })

  afterAll(async () => {
    await browser?.close()
    server?.close()
  })

  /** An uncaught error or a warning in any tab fails the test. */
  return async function newProfile() {
    const context = await browser.newContext()
    const complaints = []
    context.on('weberror', (event) => complaints.push(event.error()))
    context.on('console', (message) => message.type() === 'warning' && complaints.push(message.text()))
    onTestFinished(async () => {
      await context.close()
      expect(complaints).toEqual([])
    })
    return {
      async newTab() {
        const tab = await context.newPage()
        await tab.goto(`http://127.0.0.1:${server.address().port}/`)
        return tab
      },
    }
  }
}
