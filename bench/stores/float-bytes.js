// Raw storage of a Float32Array, for the stores that take bytes. Neither direction copies if it can avoid it.

export const asBytes = (floats) => Buffer.from(floats.buffer, floats.byteOffset, floats.byteLength)

export function asFloats(bytes) {
  const aligned = bytes.byteOffset % 4 === 0 ? bytes : new Uint8Array(bytes)
  return new Float32Array(aligned.buffer, aligned.byteOffset, aligned.length / 4)
}
