import { describe, expect, test } from 'vitest'
import { LIVE_MODES, place } from '../../support/fixture.js'
import { openers } from '../../support/sharing.js'

const task = (id) => ({ id, title: `task ${id}`, note: '' })
const codesOf = (shelf) => shelf.errors.splice(0).map(({ code, key }) => `${code} ${key}`)

describe.each(LIVE_MODES)('in %s mode', (mode) => {
  async function holding(entries, options) {
    const [writer, shelf] = await openers({}, { mode, ...options })
    await writer.setMany(Object.entries(entries))
    return { writer, shelf, values: await shelf.getMany(Object.keys(entries)) }
  }

  test('a child with an id follows a move to another list', async () => {
    const { writer, shelf, values } = await holding({ k: { todo: [task(1), task(2)], doing: [] } })
    const [held] = values[0].todo
    await writer.update('k', ({ todo, doing }) => void doing.push({ ...todo.shift(), owner: 'ada' }))
    await shelf.get('k')
    held.note = 'urgent'
    await shelf.sync()
    expect((await writer.get('k')).doing).toEqual([{ ...task(1), note: 'urgent', owner: 'ada' }])
    expect(shelf.errors).toEqual([])
  })

  test.each([
    ['removed', { list: [task(1)] }, { list: [] }, ({ list }) => list[0]],
    ['replaced by another id', { at: task(1) }, { at: task(2) }, ({ at }) => at],
    ['inside one that is replaced', { at: { id: 1, in: {} } }, { at: { id: 2, in: {} } }, ({ at }) => at.in],
    ['moved, without an id', { from: [{ n: 1 }], to: [] }, { from: [], to: [{ n: 1 }] }, ({ from }) => from[0]],
    ['an Error that has changed', { at: new Error('a') }, { at: new Error('b') }, ({ at }) => at],
    ['the value itself, with another id', task(1), task(2), (value) => value],
  ])('an edit is reported to a child that is %s', async (_, before, after, pick) => {
    const { writer, shelf, values } = await holding({ k: before })
    const held = pick(values[0])
    await writer.set('k', after)
    await shelf.get('k')
    await shelf.sync()
    expect(shelf.errors).toEqual([])
    held.note = 'lost'
    await shelf.sync()
    expect([codesOf(shelf), await writer.get('k')]).toEqual([['SHELF_DETACHED k'], after])
  })

  test('each such child is reported, and one that is put back is stored', async () => {
    const { writer, shelf, values } = await holding({ k: [task(1), task(2), task(3)] })
    const held = [...values[0]]
    await writer.set('k', [])
    await shelf.get('k')
    values[0].push(held[0])
    for (const child of held) child.note = 'edited'
    await shelf.sync()
    expect(codesOf(shelf)).toEqual(Array(2).fill('SHELF_DETACHED k'))
    expect(await writer.get('k')).toEqual([{ ...task(1), note: 'edited' }])
  })

  test("so it is after this opener's own write", async () => {
    const { open, errors } = place({ mode, follow: true })
    const shelf = await open()
    const { at } = await shelf.getOrInsert('k', { at: task(1) })
    await shelf.set('k', { at: task(2) })
    at.note = 'lost'
    await shelf.sync()
    expect(errors.splice(0)).toMatchObject([{ code: 'SHELF_DETACHED', key: 'k' }])
  })
})

describe('with unsaved edits', () => {
  async function editing(entries, options) {
    const [writer, shelf] = await openers({}, { mode: 'writeback', ...options })
    await writer.setMany(Object.entries(entries))
    return { writer, shelf, values: await shelf.getMany(Object.keys(entries)) }
  }

  test('a row that we have just added stays ours beside an equal one of theirs', async () => {
    const { writer, shelf, values } = await editing({ k: [] })
    const ours = { n: 0 }
    values[0].push(ours)
    await writer.update('k', (list) => void list.push({ n: 0 }))
    await shelf.sync()
    ours.n = 1
    await shelf.sync()
    expect([await writer.get('k'), shelf.errors]).toEqual([[{ n: 0 }, { n: 1 }], []])
  })

  test.each([
    ['its source has lost it', (writer) => writer.setMany(Object.entries({ todo: [], done: [task(1)] })), {}],
    ['its target is deleted', (writer) => writer.delete('doing'), {}],
    ['its target is written, without follow', (writer) => writer.set('doing', [task(2)]), { follow: false }],
  ])('a move between keys is taken back whole if %s', async (_, write, options) => {
    const { writer, shelf, values } = await editing({ todo: [task(1)], doing: [], log: [] }, options)
    const [todo, doing, log] = values
    doing.push(todo.shift())
    log.push('kept')
    await write(writer)
    const theirs = await writer.getMany(['todo', 'doing', 'done'])
    await expect(shelf.sync()).rejects.toMatchObject({ code: 'SHELF_CONFLICT' })
    expect(codesOf(shelf).sort()).toEqual(['SHELF_CONFLICT doing', 'SHELF_CONFLICT todo'])
    expect(await writer.getMany(['todo', 'doing', 'done', 'log'])).toEqual([...theirs, ['kept']])
    expect(await shelf.getMany(['todo', 'doing', 'done'])).toEqual(theirs)
  })
})
