// Every shelf unwraps the values that it stores, as they may come from another shelf that is in autosave mode.
// This file is apart from tracked-object.ts so that a program in copy mode does not load the code for proxies.

import { createPrivateFieldMap } from './private-field-map.js'

/**
 * The `TrackedObject` of each raw object and of each proxy. Through this entry, any object that the program holds keeps
 * its whole record in memory.
 */
export const trackedObjects = createPrivateFieldMap<{ readonly raw: object }>()

/** The raw object behind an autosave proxy, or else the object itself. */
export function unwrap(object: object): object {
  return trackedObjects.get(object)?.raw ?? object
}
