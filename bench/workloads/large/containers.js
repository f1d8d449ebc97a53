// The containers of posts that autosave is measured on, and their edits.
import { ok } from 'node:assert/strict'
import { post, shuffledIndexes } from '../../records.js'

const nameOf = (id) => `post-${id}`
const mapOf = (posts) => new Map(posts.map((entry) => [entry.id, entry]))

/**
 * - `create(posts)` gives the value to store, and `list(value)` gives its posts back, in order.
 * - An edit is called with the value and `{ id, added, held }`: the id of a stored post that no other edit gets, a new
 *   post, and, if the container has `hold`, the post of that id.
 * - Edits that add a post come last, as every later `sync()` must look at an object of the program's own.
 * - With `background`, an edit is left to the background save. A Map or a Set can be changed unseen, so `sync()` would
 *   pass over all of it.
 */
export const containers = {
  array: {
    title: 'Array',
    create: (posts) => ({ posts }),
    list: ({ posts }) => posts,
    edits: {
      'change a field': ({ posts }, { id }) => posts[id].views++,
      '`pop`': ({ posts }) => posts.pop(),
      '`shift`': ({ posts }) => posts.shift(),
      '`splice` one out': ({ posts }, { id }) => posts.splice(id % posts.length, 1),
      '`push`': ({ posts }, { added }) => posts.push(added),
      '`splice` one in': ({ posts }, { added }) => posts.splice(posts.length >> 1, 0, added),
    },
  },
  object: {
    title: 'Plain object',
    create: (posts) => ({ posts: Object.fromEntries(posts.map((entry) => [nameOf(entry.id), entry])) }),
    list: ({ posts }) => Object.values(posts),
    edits: {
      'change a field': ({ posts }, { id }) => posts[nameOf(id)].views++,
      delete: ({ posts }, { id }) => delete posts[nameOf(id)],
      add({ posts }, { added }) {
        posts[nameOf(added.id)] = added
      },
    },
  },
  map: {
    title: 'Map',
    background: true,
    create: (posts) => ({ posts: mapOf(posts) }),
    list: ({ posts }) => [...posts.values()],
    edits: {
      'change a field': ({ posts }, { id }) => posts.get(id).views++,
      delete: ({ posts }, { id }) => posts.delete(id),
      add: ({ posts }, { added }) => posts.set(added.id, added),
    },
  },
  set: {
    title: 'Set',
    background: true,
    create: (posts) => ({ posts: new Set(posts) }),
    list: ({ posts }) => [...posts],
    // A Set has no look-up, and the search is no part of an edit.
    hold: ({ posts }) => [...posts],
    edits: {
      'change a field': (_, { held }) => held.views++,
      delete: ({ posts }, { held }) => posts.delete(held),
      add: ({ posts }, { added }) => posts.add(added),
    },
  },
  indexed: {
    title: 'Array with a Map index',
    background: true,
    create: (posts) => ({ posts, byId: mapOf(posts) }),
    list({ posts, byId }) {
      const isShared = byId.size === posts.length && posts.every((entry) => byId.get(entry.id) === entry)
      ok(isShared, 'the array and its index do not hold the same objects')
      return posts
    },
    edits: {
      'change a field': ({ byId }, { id }) => byId.get(id).views++,
      delete: ({ posts, byId }, { id }) => byId.delete(posts.splice(id % posts.length, 1)[0].id),
      add({ posts, byId }, { added }) {
        posts.push(added)
        byId.set(added.id, added)
      },
    },
  },
}

/** Gives a function that prepares the next edit of `value`, so that the edit can be timed alone. */
export function editorOf(container, value, size) {
  const ids = shuffledIndexes(size)
  const held = container.hold?.(value)
  let turn = 0
  return (edit) => {
    const id = ids[turn]
    const target = { id, added: post(size + turn++), held: held?.[id] }
    return () => edit(value, target)
  }
}
