import fc from 'fast-check'
import { expect, test } from 'vitest'
import { WriteLog } from '../../lib/store/write-log.js'

const IDS = ['d:a', 'd:b', 'd:c', 'd:d']
const EMPTY = { readsSync: true, readSync: () => 'stored' }

const operation = fc.oneof(
  {
    weight: 5,
    arbitrary: fc.record({
      id: fc.constantFrom(...IDS),
      record: fc.option(fc.uint8Array({ maxLength: 1 }), { nil: undefined }),
    }),
  },
  { weight: 1, arbitrary: fc.record({ clear: fc.constantFrom({ gte: 'd:a', lt: 'd:c' }, { gte: 'd:b', lt: 'd;' }) }) },
)
const step = fc.record({
  kind: fc.constantFrom('accept', 'replaceAccepted', 'markJournaled', 'replaceJournaled', 'markStored', 'view', 'read'),
  operations: fc.array(operation, { maxLength: 4 }),
  number: fc.nat(6),
})

/** What each id holds after `operations`, by replaying them. */
function replay(operations) {
  const state = Object.fromEntries(IDS.map((id) => [id, 'stored']))
  for (const { id, record, clear } of operations) {
    if (!clear) state[id] = record
    else for (const key of IDS) if (key >= clear.gte && key < clear.lt) state[key] = undefined
  }
  return Object.values(state)
}

test('a log reads as its operations replayed, and a view of it keeps its moment, however the marks move', () => {
  const run = (steps) => {
    const log = new WriteLog()
    let [journaled, accepted] = [[], []]
    const views = []
    const read = () =>
      expect(IDS.map((id) => (log.find(id) ?? { record: 'stored' }).record)).toEqual(
        replay([...journaled, ...accepted]),
      )
    for (const { kind, operations, number } of steps) {
      if (kind === 'accept' || kind === 'replaceAccepted') {
        log[kind](operations)
        accepted = kind === 'accept' ? [...accepted, ...operations] : [...operations]
      } else if (kind === 'markJournaled') {
        log.markJournaled(Math.min(number, accepted.length))
        journaled.push(...accepted.splice(0, number))
      } else if (kind === 'replaceJournaled') {
        log.replaceJournaled(Math.min(number, journaled.length), operations)
        journaled = [...journaled.slice(0, number), ...operations]
      } else if (kind === 'markStored') {
        log.markStored((journaled.length > 0 ? journaled : accepted).splice(0, number).length)
      } else if (kind === 'view') views.push([log.over(EMPTY), replay([...journaled, ...accepted])])
      else read()
      expect([log.journaled, log.length]).toEqual([journaled.length, journaled.length + accepted.length])
    }
    read()
    for (const [view, state] of views) expect(IDS.map((id) => view.readSync(id))).toEqual(state)
  }
  fc.assert(fc.property(fc.array(step, { maxLength: 30, size: 'max' }), run), { seed: 1, numRuns: 500 })
})

test('what is journaled no longer refers to the objects of the program', () => {
  const log = new WriteLog()
  log.accept([{ id: 'd:a', record: new Uint8Array(1), value: {} }])
  log.markJournaled(1)
  expect(log.slice(0)).toStrictEqual([{ id: 'd:a', record: new Uint8Array(1) }])
})

test('the start of a log, compacted, leaves what it left before, whatever follows it', () => {
  const run = (start, rest) => {
    const log = new WriteLog()
    log.accept([...start, ...rest])
    const compacted = log.compacted(start.length)
    const ids = compacted.flatMap(({ id }) => id ?? [])
    expect(replay(compacted)).toEqual(replay(start))
    expect(new Set(ids).size).toBe(ids.length)
  }
  const operations = fc.array(operation, { maxLength: 8 })
  fc.assert(fc.property(operations, operations, run), { seed: 1, numRuns: 500 })
})
