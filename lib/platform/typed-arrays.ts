/** Whether a typed array has enumerable properties beside its elements. Listing them makes a string of each index. */
export function hasExtraProperties(view: ArrayBufferView): boolean {
  const { buffer, byteOffset, length } = view as Uint8Array
  const Class = Reflect.get(globalThis, (view as Uint8Array)[Symbol.toStringTag])
  const bare = Object.setPrototypeOf(new Class(buffer, byteOffset, length), Object.getPrototypeOf(view))
  return !process.getBuiltinModule('node:util').isDeepStrictEqual(view, bare)
}
