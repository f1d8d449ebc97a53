import { describe, expect, test } from 'vitest'
import { Codec } from '../../../lib/codec/index.js'
import { Box, boxType } from '../box.js'
import { failureOf } from '../failures.js'

const reread = (value, before, after = before) =>
  new Codec({ types: after }).decode(new Codec({ types: before }).encode(value, 'k'), 'k')
const make = (Class, fields) => Object.assign(new Class(), fields)

class Project {}
class Job {}

describe('migrate in a cycle', () => {
  const before = { Project, Job, Box: boxType }
  const migrate = ({ project }) => ({ project, seen: [project.since, project.budget instanceof Box] })
  const after = { ...before, Job: { class: Job, version: 2, migrate } }

  test.each([
    ['an instance', Project, () => 5],
    ['a plain object', Object, () => 5],
    ['an owner that the encoded sibling refers to', Project, (project) => project],
  ])('finds %s complete, whatever is decoded beside it', (_, Owner, contentFor) => {
    const project = new Owner()
    const jobs = [make(Job, { project }), make(Job, { project })]
    Object.assign(project, { jobs, budget: new Box(contentFor(project)), since: new Date(0) })
    for (const job of reread(project, before, after).jobs) expect(job.seen).toEqual([new Date(0), true])
  })

  test('runs before the decode whose state holds the instance', () => {
    const project = { since: new Date(0) }
    project.box = new Box([make(Job, { project })])
    const types = { ...after, Box: { ...boxType, decode: ([job]) => new Box(job.seen[0]) } }
    expect(reread(project, before, types).box.content).toEqual(new Date(0))
  })
})

describe('decode in a cycle', () => {
  class Child extends Box {
    constructor(parent) {
      super(parent)
      this.seen = parent instanceof Map ? Object.fromEntries(parent) : { ...parent, kids: [...parent.kids] }
    }
  }
  const types = { Project, Box: boxType, Child: { ...boxType, class: Child, decode: (parent) => new Child(parent) } }

  test.each([Object, Project, Error])('finds all of an %o that does not wait for it, and no tag', (Owner) => {
    const parent = make(Owner, { kids: [], since: new Date(0), budget: new Box(1n) })
    parent.kids.push(new Child(parent), new Child(parent))
    const decoded = reread(parent, types)
    const [first, second] = decoded.kids
    expect(first.content).toBe(decoded)
    expect(first.seen.since).toEqual(new Date(0))
    expect(first.seen.budget.content).toBe(1n)
    expect(first.seen.kids).toEqual([undefined, undefined])
    expect(second.seen.kids[0]).toBe(first)
  })

  test('finds the other entries of a Map, which keeps its order', () => {
    const parent = new Map()
    parent.set('kid', new Child(parent)).set('since', new Date(0))
    const decoded = reread(parent, types)
    expect(decoded.get('kid').seen).toEqual({ since: new Date(0) })
    expect([...decoded.keys()]).toEqual(['kid', 'since'])
  })

  test('has its instance put in any kind of holder', () => {
    const owner = { error: new Error('m', { cause: 0 }), set: new Set(), sparse: [], bytes: Buffer.of(1) }
    const box = new Box(owner)
    owner.error.cause = owner.sparse[3] = box
    owner.set.add(box).add(1)
    const { error, set, sparse } = reread(owner, types)
    expect([...set].map((member) => member === error.cause)).toEqual([true, false])
    expect(sparse[3]).toBe(error.cause)
    expect(Object.keys(error)).toEqual([])
  })

  test('takes a ring of 20,000 instances', { tags: 'slow' }, () => {
    const first = {}
    let last = first
    for (let count = 0; count < 20_000; count++) {
      last.next = new Box({})
      last = last.next.content
    }
    last.next = first
    expect(reread(first, types).next).toBeInstanceOf(Box)
  })
})

describe('a cycle that was stored by fields, of a class that now has decode,', () => {
  const root = make(Job, { name: 'root' })
  root.kids = [make(Job, { name: 'kid', kids: [], parent: root })]
  const migrating = (migrate) => ({ Job: { ...boxType, version: 2, migrate } })

  test('gives migrate the old fields for a back reference', () => {
    const types = migrating(({ kids, parent }) => ({ kids, parentName: parent?.name }))
    expect(reread(root, { Job }, types).content.kids[0].content.parentName).toBe('root')
  })

  test('leads back to the new instance from plain data', () => {
    const job = new Job()
    job.notes = [{ job }]
    const decoded = reread(
      job,
      { Job },
      migrating(({ notes }) => notes),
    )
    expect(decoded.content[0].job).toBe(decoded)
  })

  test('is invalid, and not damaged, if the old fields are kept in place of the instance', () => {
    const error = failureOf(() =>
      reread(
        root,
        { Job },
        migrating((state) => state),
      ),
    )
    expect(error).toMatchObject({ code: 'SHELF_INVALID', message: expect.stringContaining('back reference') })
  })
})
