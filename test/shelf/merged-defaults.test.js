import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { snapshot } from '../../lib/index.js'
import { LIVE_MODES, MODES, place, ROLE } from '../support/fixture.js'

const editor = (release) => ({
  size: release,
  font: { family: `font ${release}`, weights: [release], since: new Date(release) },
  panel: { side: { width: release } },
})
const release = (number, more) => ({
  mergeDefaults: true,
  defaults: { editor: editor(number), theme: 'light' },
  ...more,
})
const STORED = { size: 20, font: { family: 'mine' }, own: true }
const FILLED = { ...editor(1), ...STORED, font: { ...editor(1).font, family: 'mine' } }

/** Each changes the key's value, as a user of that mode would. */
const EDITS = {
  update: (shelf, edit) => shelf.update('editor', (value) => void edit(value)),
  'update with a new object': (shelf, edit) =>
    shelf.update('editor', (value) => {
      const copy = structuredClone(value)
      edit(copy)
      return copy
    }),
  'get and set': async (shelf, edit) => {
    const value = await shelf.get('editor')
    edit(value)
    await shelf.set('editor', value)
  },
  transaction: (shelf, edit) =>
    shelf.transaction(async (tx) => {
      const value = await tx.get('editor')
      edit(value)
      await tx.set('editor', value)
    }),
}
const liveEdit = async (shelf, edit) => void edit(await shelf.get('editor'))
const editsIn = (mode) => (mode === 'copy' ? EDITS : { ...EDITS, 'a live object': liveEdit })

describe.each(MODES)('in %s mode', (mode) => {
  test('every way of reading fills in what is missing, and none writes', async () => {
    const { open } = place({ mode })
    await (await open()).set('editor', structuredClone(STORED))
    const reads = [
      (shelf) => shelf.get('editor'),
      (shelf) => (ROLE ? shelf.get('editor') : shelf.getSync('editor')),
      async (shelf) => (await shelf.getMany(['editor']))[0],
      async (shelf) => (await shelf.values().all())[0],
      async (shelf) => (await shelf.entries().all())[0][1],
      (shelf) => new Promise((resolve) => shelf.forEach(resolve)),
      (shelf) => shelf.getOrInsert('editor', {}),
      (shelf) => shelf.getOrInsertComputed('editor', () => ({})),
      (shelf) => shelf.transaction((tx) => tx.get('editor')),
      (shelf) => shelf.transaction(async (tx) => (await tx.values().all())[0]),
    ]
    // Under flag r, a write would be an error.
    for (const read of reads) expect(await read(await open(release(1, { flag: 'r' })))).toEqual(FILLED)
    expect(await (await open(release(1))).update('editor', (value) => value)).toEqual(FILLED)
    expect(await (await open({ defaults: release(1).defaults })).get('editor')).toEqual(STORED)
  })

  describe.each(Object.entries(editsIn(mode)))('by %s', (_, change) => {
    test('an edit stores what it changes, and its siblings follow later defaults', async () => {
      const { open } = place({ mode })
      await (await open()).set('editor', structuredClone(STORED))
      const schema = { editor: z.object({ font: z.object({ since: z.date() }), panel: z.object({}) }) }
      await change(await open(release(1, { schema })), (value) => {
        value.font.weights.push(700)
        value.size = 1
      })
      const stored = { size: 1, font: { family: 'mine', weights: [1, 700] }, own: true }
      expect(await (await open()).get('editor')).toEqual(stored)
      const later = { ...editor(2), ...stored, font: { ...stored.font, since: new Date(2) } }
      expect(await (await open(release(2))).get('editor')).toEqual(later)
    })

    test('the first edit to a default stores no more than itself, and deleting a property resets it', async () => {
      const { open } = place({ mode })
      await change(await open(release(1)), (value) => Object.assign(value.panel.side, { width: 5 }))
      expect(await (await open()).get('editor')).toEqual({ panel: { side: { width: 5 } } })
      const shelf = await open(release(2))
      await change(shelf, (value) => delete value.panel)
      expect(await shelf.get('editor')).toEqual(editor(2))
      expect(await (await open()).get('editor')).toEqual({})
    })
  })

  test("an object of the program's own is stored as it is, under any key", async () => {
    const { open } = place({ mode })
    const shelf = await open(release(1))
    const read = await shelf.get('editor')
    await shelf.set('copy', snapshot(read))
    await shelf.namespace('inner').set('editor', { size: 1 })
    await shelf.set('editor', Object.freeze({ size: 1, font: read.font }))
    expect([await shelf.get('editor'), await shelf.namespace('inner').get('editor')]).toEqual([editor(1), { size: 1 }])
    const later = await open(release(2))
    expect(await later.getMany(['editor', 'copy'])).toEqual([{ ...editor(2), size: 1 }, editor(1)])
  })

  test('only plain objects are filled, and what is stored stands, undefined too', async () => {
    class Font {}
    const singleton = {}
    const defaults = { a: { ...Object.fromEntries([...'bcdefg'].map((name) => [name, { x: 1 }])), ['__proto__']: 1 } }
    const a = { b: undefined, c: null, d: [], e: new Font(), f: singleton, g: Object.freeze({}) }
    const shelf = await place({ mode, mergeDefaults: true, defaults, types: { Font }, named: { singleton } }).open()
    await shelf.set('a', { ...a })
    expect(Object.entries(await shelf.get('a'))).toEqual([...Object.entries({ ...a, g: { x: 1 } }), ['__proto__', 1]])
    expect(singleton).toEqual({})
  })

  describe('an object in two places', () => {
    const theme = (color, more) => ({ color, font: { size: color.length, ...more } })
    const themes = (more) => ({
      mergeDefaults: true,
      defaults: { ui: { active: theme('white', more?.active), dark: theme('dark', more?.dark) } },
    })

    test.each(Object.keys(editsIn(mode)))('that %s has put there is stored whole, as one object', async (way) => {
      const { open } = place({ mode })
      const defaults = { editor: themes().defaults.ui }
      const shelf = await open({ mergeDefaults: true, defaults })
      await editsIn(mode)[way](shelf, (ui) => Object.assign(ui, { active: ui.dark }))
      const ui = await (await open({ mergeDefaults: true, defaults })).get('editor')
      expect([ui, ui.active === ui.dark]).toEqual([{ active: theme('dark'), dark: theme('dark') }, true])
    })

    test('is read as two if it lacks a property, each with its own default, and that writes nothing', async () => {
      const { open } = place({ mode })
      const both = { font: {} }
      await (await open()).set('ui', { active: both, dark: both })
      const options = themes({ active: { weight: 400 }, dark: { weight: 700 } })
      expect(await (await open({ ...options, flag: 'r' })).get('ui')).toEqual(options.defaults.ui)
      const shelf = await open({ ...options, follow: true })
      await shelf.get('ui')
      await shelf.set('ui', { active: both, dark: both, own: 1 })
      expect(await shelf.get('ui')).toEqual({ ...options.defaults.ui, own: 1 })
      const stored = await (await open()).get('ui')
      expect([stored, stored.active === stored.dark]).toEqual([{ active: both, dark: both, own: 1 }, true])
    })

    test('may be the value itself', async () => {
      const { open } = place({ mode })
      const options = { mergeDefaults: true, defaults: { ui: { size: 1, inner: { size: 2 } } } }
      await (await open(options)).update('ui', (ui) => Object.assign(ui, { inner: ui }))
      const ui = await (await open(options)).get('ui')
      expect([ui.size, ui.inner === ui]).toEqual([1, true])
    })
  })

  test("a read puts no defaults in the program's object, so another key does not get them", async () => {
    const defaults = { web: { port: 80 }, db: { port: 5432 } }
    const { open } = place({ mode, mergeDefaults: true, defaults })
    const [shelf, given] = [await open(), { host: 'a' }]
    await shelf.set('web', given)
    expect([await shelf.get('web'), given]).toEqual([{ host: 'a', port: 80 }, { host: 'a' }])
    await shelf.set('db', given)
    expect(await (await open()).get('db')).toEqual({ host: 'a', port: 5432 })
  })

  test('a large value with a cycle keeps its edits and its shape', async () => {
    const { open } = place({ mode })
    const rows = Array.from({ length: 5000 }, (_, id) => ({ id, name: `row ${id}` }))
    const value = { rows }
    rows[7].owner = value
    await (await open()).set('editor', value)
    const shelf = await open(release(1))
    const change = (edit) => (mode === 'copy' ? EDITS.update : liveEdit)(shelf, edit).then(() => shelf.sync())
    await change((read) => read.rows.push('last'))
    expect((await shelf.export().all())[1]).not.toContain('font')
    await change((read) => Object.assign(read, editor(3)))
    await change((read) => read.rows.shift())
    const read = await (await open()).get('editor')
    expect([read.rows.length, read.rows.at(-1), read.rows[6].owner === read, read.font]).toEqual([
      5000,
      'last',
      true,
      editor(3).font,
    ])
  })

  test('random edits are read back, and store no property that they left at its default', async () => {
    const paths = [
      ['size'],
      ['own'],
      ['font'],
      ['font', 'family'],
      ['font', 'own'],
      ['panel', 'side'],
      ['panel', 'side', 'width'],
    ]
    const edit = fc.tuple(
      fc.constantFrom(...paths),
      fc.constantFrom(7, 8, 'delete'),
      fc.constantFrom(...Object.keys(editsIn(mode))),
    )
    const { open } = place({ mode })
    const isObject = (value) => value?.constructor === Object
    const fill = (value, defaults) =>
      isObject(value) && isObject(defaults)
        ? {
            ...value,
            ...Object.fromEntries(
              Object.entries(defaults).map(([name, inner]) => [name, name in value ? fill(value[name], inner) : inner]),
            ),
          }
        : value
    const agrees = async (edits) => {
      const shelf = await open(release(1, { follow: true }))
      await shelf.set('editor', {})
      const model = {}
      for (const [path, value, way] of edits) {
        const [names, last] = [path.slice(0, -1), path.at(-1)]
        const parentIn = (root) => names.reduce((object, name) => object?.[name], root)
        if (!isObject(parentIn(fill(model, editor(1))))) continue
        const apply = (parent) =>
          value === 'delete' ? delete parent?.[last] : Object.assign(parent, { [last]: value })
        apply(
          value === 'delete'
            ? parentIn(model)
            : names.reduce((object, name) => Object.assign(object, { [name]: object[name] ?? {} })[name], model),
        )
        await editsIn(mode)[way](shelf, (read) => apply(parentIn(read)))
        expect(await shelf.get('editor')).toEqual(fill(model, editor(1)))
      }
      expect(await (await open(release(2))).get('editor')).toEqual(fill(model, editor(2)))
    }
    await fc.assert(fc.asyncProperty(fc.array(edit), agrees), { seed: 3, numRuns: 15 })
  })
})

test.each(LIVE_MODES)('in %s mode, an object that follows a write stores no more than that did', async (mode) => {
  const { open } = place({ mode })
  const shelf = await open(release(1, { follow: true }))
  const live = await shelf.get('editor')
  await shelf.set('editor', { size: 1 })
  expect(live).toEqual(editor(1))
  live.own = true
  expect(await (await open()).get('editor')).toEqual({ size: 1, own: true })
})

test("in write-back mode, an edit to the program's object is stored if it had every property, and else reported", async () => {
  const { open, errors } = place({ mode: 'writeback', mergeDefaults: true, defaults: { a: { x: 0 }, b: { x: 0 } } })
  const [shelf, whole, partial] = [await open(), { x: 1 }, {}]
  await shelf.setMany(Object.entries({ a: whole, b: partial }))
  whole.x = partial.x = 2
  expect(await (await open()).getMany(['a', 'b'])).toEqual([{ x: 2 }, { x: 0 }])
  expect(errors.splice(0)).toMatchObject([{ code: 'SHELF_DETACHED', key: 'b' }])
})

test('a default may have a cycle', async () => {
  const tree = { size: 1, child: { size: 2 } }
  tree.child.parent = tree
  const shelf = await place({ mergeDefaults: true, defaults: { tree } }).open()
  await shelf.set('tree', { child: { size: 3 } })
  const { size, child } = await shelf.get('tree')
  expect([size, child.size, child.parent]).toEqual([1, 3, tree])
})

test('migrations and exports see only what is stored', async () => {
  const { open } = place()
  await (await open()).set('editor', { size: 20 })
  const migrations = [async (tx) => tx.set('seen', [await tx.get('editor'), await tx.values().all()])]
  const shelf = await open(release(1, { migrations }))
  expect(await shelf.get('seen')).toEqual([{ size: 20 }, [{ size: 20 }]])
  expect((await shelf.export().all())[1]).toBe('{"key":"editor","value":{"size":20}}')
  await expect(open({ mergeDefaults: 'deep' })).rejects.toThrow(/mergeDefaults must be true or false/)
})
