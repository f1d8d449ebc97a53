import { expect } from 'vitest'
import { ShelfError } from '../../lib/errors.js'

/** The `ShelfError` that `run` must throw. */
export function failureOf(run) {
  try {
    run()
  } catch (error) {
    expect(error).toBeInstanceOf(ShelfError)
    return error
  }
  expect.unreachable('nothing was thrown')
}
