import { expect, test } from 'vitest'
import { entriesOf, shell } from './shell.js'

class Dog {
  name = 'Rex'
}

test('list prints the keys in order, within a prefix and a limit', async () => {
  const { ok, using } = shell()
  await using('s', (shelf) => shelf.setMany(['b:2', 'a', 'b:1', 'b:3'].map((key) => [key, 0])))
  expect(await ok(['list', 's'])).toBe('a\nb:1\nb:2\nb:3\n')
  expect(await ok(['list', 's', '--prefix', 'b:', '--limit', '2'])).toBe('b:1\nb:2\n')
})

test('list quotes a key that could be misread, and --quoted takes it back', async () => {
  const { ok, using } = shell()
  const keys = ['', '\0', ' a', '"a\\nb"', 'a\nb', 'a\\nb', 'é 😀', '\u202e', '\ud83d']
  await using('s', (shelf) => shelf.setMany(keys.map((key) => [key, 0])))
  const shown = (await ok(['list', 's'])).split('\n').slice(0, -1)
  expect(shown.join(' ')).toBe(String.raw`"" "\u0000" " a" "\"a\\nb\"" "a\nb" a\nb é 😀 "\u202e" "\ud83d"`)
  await ok(['delete', 's', '--quoted', ...shown])
  expect(await using('s', entriesOf)).toEqual([])
})

test("set accepts what get prints, without the program's classes", async () => {
  const { ok, using } = shell()
  const value = {
    dog: new Dog(),
    built: [new Date(5), new Map([[1, new Set([2n])]]), Buffer.from('hi'), undefined, { $: 'Date' }],
    numbers: [-0, Number.NaN, 1e20, 2 ** 53 + 2, 10n ** 20n, 0.1 + 0.2, 5e-324, Number.MAX_VALUE],
  }
  value.self = value
  await using('s', (shelf) => shelf.set('a', value), { types: { Dog } })
  await ok(['set', 's', 'b', '-'], { input: await ok(['get', 's', 'a']) })
  expect(await using('s', (shelf) => shelf.get('b'), { types: { Dog } })).toStrictEqual(value)
})

test('set keeps an integer that a number cannot hold, and reports a fraction that it rounds', async () => {
  const { run, using } = shell()
  const { code, stderr } = await run(['set', 's', 'k', '[9007199254740993, 1e400, 3.14159265358979323846]'])
  expect(code).toBe(0)
  expect(stderr).toContain('3.14159265358979323846 was rounded to 3.141592653589793')
  expect(await using('s', entriesOf)).toEqual([['k', [9007199254740993n, 10n ** 400n, Math.PI]]])
})

test('a key and a value may start with a dash', async () => {
  const { ok } = shell()
  await ok(['set', 's', '--', '-x', '-5'])
  await ok(['set', 's', 'y', '-5'])
  expect(await ok(['get', 's', '--', '-x'])).toBe('-5\n')
  expect(await ok(['list', 's', '--prefix', '-V'])).toBe('')
})

test('--namespace nests', async () => {
  const { ok, refused, using } = shell()
  await ok(['set', 's', 'k', '1', '--namespace', 'a', '-n', 'b'])
  expect(await using('s', (shelf) => entriesOf(shelf.namespace('a').namespace('b')))).toEqual([['k', 1]])
  expect(await ok(['list', 's', '-n', 'a', '-n', 'b'])).toBe('k\n')
  expect(await refused(['get', 's', 'k', '-n', 'a'])).toBe('shelf: there is no key "k" in the namespace "a" of s\n')
})

test('a refused set creates no shelf', { tags: 'posix' }, async () => {
  const { refused, files } = shell()
  expect(await refused(['set', 'new/s', 'k', 'dark'])).toContain('A string needs double quotes')
  expect(await refused(['set', 'new/s', 'k', '1 2'])).toContain('expected the end of the value')
  expect(await refused(['set', 'new/s', 'k', '{"$":"Nothing"}'])).toContain('not a valid value')
  expect(await refused(['set', 'new/s', 'k'.repeat(70_000), '1'])).toContain('limit of 64 KiB')
  expect(files()).toEqual([])
})

test('delete removes the keys that exist, and names those that do not', async () => {
  const { refused, using } = shell()
  await using('s', (shelf) => shelf.setMany(Object.entries({ a: 1, b: 2, c: 3 })))
  expect(await refused(['delete', 's', 'a', 'x', 'b', 'a'])).toBe('shelf: there is no key "x" in s\n')
  expect(await using('s', entriesOf)).toEqual([['c', 3]])
})

test('an expired key is missing', async () => {
  const { refused, using } = shell()
  await using('s', (shelf) => shelf.set('k', 1, { ttl: 1 }))
  expect(await refused(['get', 's', 'k'])).toContain('there is no key')
})

test('set warns of an argument whose bytes may have been replaced', { tags: 'slow' }, async () => {
  const { run, script } = shell()
  expect((await script(`shelf set s k "$(printf '"Zo\\353"')"`)).stderr).toContain('U+FFFD')
  expect((await run(['set', 's', '\ufffd', '1'])).stderr).toContain('U+FFFD')
  expect(await run(['set', 's', 'k', '"\\ufffd"'])).toMatchObject({ code: 0, stderr: '' })
})
