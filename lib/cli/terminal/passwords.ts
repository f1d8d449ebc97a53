// Keeps the passwords on the command line out of messages, whichever argument they were given as.

/** `://user:password@`, or `password=` as a parameter. It is wider than what connects, so as to catch mistyped strings. */
const PASSWORD = /:\/\/?[^/:]*:.*@|(^|[\s?&;])\w*password\s*=/is
/** A wrong string cannot be parsed to tell where its password ends, so all after the lead is hidden. */
const PRIVATE_PART = /(:\/+|password\s*=).+/is
/** The same part, where `quote` has shortened it. */
const SHORTENED_PART = /(:\/+|password\s*=)(?:[^"\\]|\\.)+(?="…)/gi

export function holdsPassword(argument: string): boolean {
  return PASSWORD.test(argument)
}

/** `message` may have the arguments as they were given, or as `quote` shows them. */
export function hidePasswords(message: string): string {
  const parts = process.argv
    .filter(holdsPassword)
    .flatMap((argument) => argument.match(PRIVATE_PART)?.[0] ?? [])
    .flatMap((part) => [part, JSON.stringify(part).slice(1, -1)])
    // One may be the start of another.
    .sort((a, b) => b.length - a.length)
  return parts
    .reduce((text, part) => text.replaceAll(part, hidden), message)
    .replace(SHORTENED_PART, (start) => (parts.some((part) => part.startsWith(start)) ? hidden(start) : start))
}

function hidden(part: string): string {
  return part.replace(PRIVATE_PART, '$1***')
}
