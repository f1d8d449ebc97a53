/** Whether two lists hold the same items in the same order. */
export function sameItems<T>(a: readonly T[], b: readonly T[], isSame: (a: T, b: T) => boolean = sameValue): boolean {
  if (a.length !== b.length) return false
  for (let at = 0; at < a.length; at++) if (!isSame(a[at], b[at])) return false
  return true
}

/** `Object.is`, with no call in the usual case. */
export function sameValue(a: unknown, b: unknown): boolean {
  return (a === b && a !== 0) || Object.is(a, b)
}
