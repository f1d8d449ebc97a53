// A shelf with a secret trusts every function that is stored in it. So a function in imported data has to be refused
// before it is stored.

import { advice } from '../../error-advice.js'
import type { Payload } from '../../store/record.js'
import { childPath, type Path, ROOT, valueError } from '../text/path.js'
import { FUNCTION, isObject, isTag, mapChildren } from '../text/tags.js'

/** Matches the name of the tag, or a JSON escape that could spell one of its letters. */
const MAY_HAVE_FUNCTION = new RegExp(`"${FUNCTION}"|\\\\u00[67]`)

/**
 * Throws `SHELF_UNSUPPORTED_VALUE` if `payload` holds a portable function, unless the caller has asked for those and
 * the shelf has a secret. Call it for each payload from `fromExportForm`, before that is sealed or decoded.
 */
export function refuseFunctions({ text }: Payload, key: string, isAllowed: boolean, isEncrypted: boolean): void {
  if ((isAllowed && isEncrypted) || !MAY_HAVE_FUNCTION.test(text)) return
  const remedies = [
    ...(isAllowed ? [] : [`If you trust where it comes from, ${advice.allowFunctions}`]),
    ...(isEncrypted ? [] : [`Only a shelf with a secret stores one. ${advice.createWithSecret}`]),
  ]
  const problem = ['is a portable function, which a program could run', ...remedies].join('. ')
  const search = (node: unknown, path: Path): unknown => {
    if (!isObject(node)) return node
    if (isTag(node) && node.$ === FUNCTION) throw valueError('SHELF_UNSUPPORTED_VALUE', 'store', { key, path, problem })
    mapChildren(node, (child, step, via) => search(child, childPath(path, step, via)))
    return node
  }
  search(JSON.parse(text), ROOT)
}
