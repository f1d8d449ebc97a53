/**
 * How a part of a value could change without a word: not at all (0), by unusual means (1), through the program's own
 * reference to it (2), or in the ordinary course of things, as binary data does (3).
 */
export type Exposure = 0 | 1 | 2 | 3
export const [UNGUARDED, ALIASED, EXPOSED] = [1, 2, 3] as const

/** What is known of how the program holds the objects of a value. */
export interface Exposures {
  /** What follows from what the program has been given of an object, or has put in. */
  of(object: object): Exposure
  /** What an object has from being in one with the exposure `around`. That is less if it is there as a proxy. */
  within(around: Exposure, given: object): Exposure
  /** What every object has in a layout that is made afresh, and knows nothing of where they have been. */
  floor(): Exposure
}
