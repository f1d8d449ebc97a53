// The encodings that a user can name. Node's own TextDecoder misreads several in silence: on Node 20.19 and 22 it gives
// other characters for 2,349 byte pairs of cp949 and 5,059 of Big5. The main bundle must not import this file, as the
// library's tables are 400 KB.

import { TextDecoder } from '@exodus/bytes/encoding.js'
import { bestEffort } from '../errors.js'

export { TextDecoder }

/** Names from Windows and Python that the Encoding Standard lacks. */
const ALIASES = new Map([
  ['cp932', 'shift_jis'],
  ['cp936', 'gbk'],
  ['cp949', 'euc-kr'],
  ['cp950', 'big5'],
  ['macroman', 'macintosh'],
  ['utf8sig', 'utf-8'],
])

/** The label that `TextDecoder` takes for an encoding that a person has named, or `undefined` if there is none. */
export function encodingLabel(name: string): string | undefined {
  const dashed = name.toLowerCase().replaceAll('_', '-')
  const bare = dashed.replaceAll('-', '')
  return [dashed, bare, ALIASES.get(bare), bare.replace(/^utf/, 'utf-')].find(
    (label) => label && bestEffort(() => new TextDecoder(label)),
  )
}
