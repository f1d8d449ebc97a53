// A portable function has its whole definition in `v`.

import { DEFINITION, isPortable, type Portable } from '../text/portable.js'
import { expectThat, type Fields, FUNCTION, isFields } from '../text/tags.js'
import type { Kind } from './kind.js'

/**
 * `create` gives only an object that holds the definition. Making a function of that takes the `PortableFunction` class
 * that the program has registered.
 */
export const PORTABLE: Kind = {
  name: FUNCTION,
  prototype: undefined,
  handling: 'opaque',
  brand: isPortable,
  write(portable) {
    const { source, name, length, captured } = (portable as Portable)[DEFINITION]
    return { $: FUNCTION, v: { source, name, length, captured } }
  },
  create(tag) {
    const { source, name, length, captured, ...rest }: Fields = isFields(tag.v) ? tag.v : {}
    const isWhole = typeof source === 'string' && typeof name === 'string' && Number.isSafeInteger(length)
    const isBare = Object.keys(rest).length === 0 && tag.props === undefined
    expectThat(isWhole && isBare, tag, 'only "v", with a source, a name, a length and what is captured')
    return { [DEFINITION]: { source, name, length, captured } }
  },
  fill(portable, tag) {
    const { captured } = tag.v as Fields
    const isPlain = isFields(captured) && Object.getPrototypeOf(captured) === Object.prototype
    expectThat(isPlain, tag, '"captured" to be a plain object')
    ;(portable as Portable)[DEFINITION].captured = captured
  },
}
