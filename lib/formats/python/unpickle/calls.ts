// Gives a name or a call one form, whichever protocol and whichever Python wrote it.

import { Dict, Global, itemsOf, nameOf, type PyValue, Reduction, textOf } from './objects.js'

/** Python 3 also writes these old names, below protocol 3. */
const RENAMED = new Map([
  ['__builtin__', 'builtins'],
  ['exceptions', 'builtins'],
  ['copy_reg', 'copyreg'],
  ['__builtin__.xrange', 'builtins.range'],
  ['__builtin__.unicode', 'builtins.str'],
  ['__builtin__.long', 'builtins.int'],
  ['UserDict.IterableUserDict', 'collections.UserDict'],
  ['UserDict', 'collections'],
  ['UserList', 'collections'],
  // Only Python 3.13 has it there.
  ['pathlib._local', 'pathlib'],
])

export function global(module: string, name: string): Global {
  return new Global(RENAMED.get(`${module}.${name}`) ?? `${RENAMED.get(module) ?? module}.${name}`)
}

export function call(callable: PyValue, args: readonly PyValue[]): PyValue {
  const name = nameOf(callable)
  return (
    (args.length <= 3 && indirectCall(name, args)) || new Reduction(callable, args, name === 'types.SimpleNamespace')
  )
}

export function instance(type: PyValue, args: readonly PyValue[], kwargs?: Dict): Reduction {
  const made = new Reduction(type, args, true)
  if (kwargs?.pairs.length) made.kwargs = kwargs
  return made
}

/** What an early protocol does by a call, where a later one has an opcode. */
function indirectCall(name: string | undefined, [type, second, third]: readonly PyValue[]): PyValue | undefined {
  if (!(type instanceof Global)) return undefined
  if (name === 'builtins.getattr' && third === undefined) {
    const attribute = textOf(second)
    return attribute && textOf(type.name) && new Global(`${type.name}.${attribute}`)
  }
  if (name === 'copyreg.__newobj__') return instance(type, [second, third].filter(isGiven))
  if (name === 'copyreg.__newobj_ex__') {
    const args = itemsOf(second)
    return args && third instanceof Dict ? instance(type, args, third) : undefined
  }
  if (name !== 'copyreg._reconstructor' || third === undefined) return undefined

  // The third is the content of the built-in class that this one extends.
  const base = nameOf(second)
  const items = itemsOf(third)
  if (base === 'builtins.object') return instance(type, [])
  if (base === 'builtins.tuple' && items) return instance(type, items)
  if (base === 'builtins.list' && items) return Object.assign(instance(type, []), { items })
  if (base === 'builtins.dict' && third instanceof Dict)
    return Object.assign(instance(type, []), { pairs: third.pairs })
  return instance(type, [third])
}

function isGiven(value: PyValue | undefined): value is PyValue {
  return value !== undefined
}
