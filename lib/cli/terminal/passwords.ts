// Keeps the passwords on the command line out of messages, whichever argument they were given as.

import { jsonString } from '../../escape.js'

/**
 * `://user:password@`, or `password=` as a parameter. It is wider than what connects, so as to catch mistyped strings.
 */
const PASSWORD = /:\/\/?[^/:]*:.*@|(^|[\s?&;])\w*password\s*=/is
/**
 * A mistyped string cannot be parsed to find where its password ends, so all that follows `:/` or `password=` is
 * hidden.
 */
const PRIVATE_PARTS = [/:\/.+/s, /password\s*=.+/is]
const LEAD = /^(:\/+|password\s*=)/i
/** The start of a private part that `quote` has shortened. */
const SHORTENED_PART = /(:\/+|password\s*=)(?:[^"\\]|\\.)+(?="…)/gi

export function holdsPassword(argument: string): boolean {
  return PASSWORD.test(argument)
}

/** `message` may have the arguments as they were given, or as `quote` shows them. */
export function hidePasswords(message: string): string {
  const parts = process.argv
    .filter(holdsPassword)
    .flatMap((argument) => PRIVATE_PARTS.flatMap((pattern) => argument.match(pattern)?.[0] ?? []))
    .flatMap((part) => [part, jsonString(part).slice(1, -1)])
    // The longest go first, as one part may be the start of another.
    .sort((a, b) => b.length - a.length)
  return parts
    .reduce((text, part) => text.replaceAll(part, hidden), message)
    .replace(SHORTENED_PART, (start) => (parts.some((part) => part.startsWith(start)) ? hidden(start) : start))
}

function hidden(part: string): string {
  return `${part.match(LEAD)?.[0] ?? ''}***`
}
