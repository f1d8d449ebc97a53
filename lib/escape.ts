// Keeps stored text from acting on a terminal, or from passing for other text.

/** Controls (C0, DEL and C1), what reorders text or breaks a line, and spaces that have no width. */
const UNSAFE = /[\p{Cc}\p{Bidi_Control}\p{Surrogate}\u2028\u2029\u200b\u2060\ufeff]/gu

/** Writes each unsafe character as a `\u` escape. One line of JSON keeps its meaning. */
export function escapeUnsafe(text: string): string {
  return text.replace(UNSAFE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

export function jsonString(text: string): string {
  return escapeUnsafe(JSON.stringify(text))
}

/** A key as itself, or as a JSON string if it could be misread. No two keys are shown alike. */
export function showKey(key: string): string {
  const isPlain = key !== '' && !key.startsWith('"') && key === key.trim() && key.search(UNSAFE) < 0
  return isPlain ? key : jsonString(key)
}
