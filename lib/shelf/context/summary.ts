import type { Context } from './context.js'

/** Its name is what a console shows, and survives minifying. */
const { Shelf: Summary } = { Shelf: class {} }

/** What a console shows for a shelf. It has no value, secret or password in it. */
export function summaryOf({ namespace, mode, status, store }: Context): object {
  const names = namespace.segments.map(({ name }) => name)
  return Object.assign(new Summary(), {
    location: store.backend.name,
    ...(names.length > 0 && { namespace: names }),
    mode,
    ...(store.sharing.isShared && { shared: true }),
    ...(status.isReadOnly && { flag: 'r' }),
    ...(status.isClosed && { closed: true }),
  })
}
