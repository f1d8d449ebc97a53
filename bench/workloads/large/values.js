// The large values, and the checks that they came back right.
import { equal, ok } from 'node:assert/strict'
import { post } from '../../records.js'
import { asBytes } from '../../stores/float-bytes.js'

export const makePosts = (count) => Array.from({ length: count }, (_, id) => post(id))

/** Compares two lists of posts, in order. `deepStrictEqual` would take longer than the work that it checks. */
export function checkPosts(actual, expected) {
  equal(actual.length, expected.length, 'the number of stored posts is wrong')
  for (const [index, { id, title, tags, at, views }] of expected.entries()) {
    const other = actual[index]
    const same = other.id === id && other.title === title && other.views === views
    if (same && other.at.getTime() === at.getTime() && other.tags.join() === tags.join()) continue
    throw new Error(`the stored post at ${index} differs from post ${id}`)
  }
}

// `change(value, turn)` is a small change, in another place at each turn.
export const postList = {
  create: (count) => ({ posts: makePosts(count) }),
  change({ posts }, turn) {
    // A longer title moves every byte that follows it.
    posts[Math.floor(posts.length / (turn + 2))].title += ' (edited)'
  },
  check: (actual, expected) => checkPosts(actual.posts, expected.posts),
}

export const floatArray = {
  create(bytes) {
    const floats = new Float32Array(bytes / 4)
    // Noise, like real weights: LevelDB would compress a pattern, and equal parts could be stored once.
    for (let index = 0; index < floats.length; index++) floats[index] = Math.random()
    return floats
  },
  change(floats, turn) {
    for (const share of [0.1, 0.5, 0.9]) floats[Math.floor(share * floats.length) + turn] += 1
  },
  check(actual, expected) {
    ok(actual instanceof Float32Array, 'the stored value is not a Float32Array')
    equal(Buffer.compare(asBytes(actual), asBytes(expected)), 0, 'the stored array differs from the expected one')
  },
}
