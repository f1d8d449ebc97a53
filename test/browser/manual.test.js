// Holds docs/browser.md to what it says.

import { beforeEach, expect, test } from 'vitest'
import { snippets } from '../package/snippets.js'
import { bundle, useBrowser } from './rig.js'

const newProfile = useBrowser()
let tab

beforeEach(async () => {
  tab = await (await newProfile()).newTab()
})

/** Runs a module in the page, to the end of its top-level awaits. */
async function runModule(source) {
  const script = JSON.stringify(await bundle(source))
  await tab.evaluate(`import(URL.createObjectURL(new Blob([${script}], { type: 'text/javascript' })))`)
}

const [visits, fallback, tabs] = snippets('browser.md', 'js browser')

test('the first example counts the loads of its page', async () => {
  await runModule(visits)
  await tab.reload()
  await runModule(visits)
  expect(await tab.title()).toBe('Visit 2')
})

test('the second example reads when there is a writer already', async () => {
  await runModule(fallback)
  expect(await tab.title()).toBe('Editing')
  await runModule(fallback)
  expect(await tab.title()).toBe('Viewing')
})

test('the third example counts its openers', async () => {
  await runModule(tabs)
  await runModule(tabs)
  expect(await tab.title()).toBe('Tab 2')
})

test.each([
  ['getSync', async () => (await Shelf.open('state')).getSync('a')],
  ['hasSync', async () => (await Shelf.open('state')).hasSync('a')],
  ['setSync', async () => (await Shelf.open('state')).setSync('a', 1)],
  ['deleteSync', async () => (await Shelf.open('state')).deleteSync('a')],
  ['a secret', () => Shelf.open('state', { secret: 'passphrase' })],
  ['backup', async () => (await Shelf.open('state')).backup('copy')],
  ['repair', () => Shelf.repair('state', 'copy')],
  ['a URL as the location', () => Shelf.open(new URL('file:///state'))],
  ['writing without Web Locks', () => delete Navigator.prototype.locks && Shelf.open('state')],
  ['opening without IndexedDB', () => delete globalThis.indexedDB && Shelf.open('state')],
  [
    'memoize without hashing',
    async () => delete Crypto.prototype.subtle && (await Shelf.open('state')).memoize('abs', Math.abs)(1),
  ],
])('%s is SHELF_UNSUPPORTED', async (_, attempt) => {
  expect(await tab.evaluate(`failureOf(${attempt})`)).toBe('SHELF_UNSUPPORTED')
})

test("the browser's own objects are refused as values", async () => {
  const failures = await tab.evaluate(async () => {
    const shelf = await Shelf.open('state')
    const values = [new Blob(['a']), new File([], 'a'), new ImageData(1, 1), document.body]
    return Promise.all(values.map((value) => failureOf(() => shelf.set('a', { value }))))
  })
  expect(failures).toEqual(Array(4).fill('SHELF_UNSUPPORTED_VALUE'))
})

test('compact leaves the records as they are', async () => {
  const value = await tab.evaluate(async () => {
    const shelf = await Shelf.open('state')
    await shelf.set('a', 1)
    await shelf.compact()
    return shelf.get('a')
  })
  expect(value).toBe(1)
})
