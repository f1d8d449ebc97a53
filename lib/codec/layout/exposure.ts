/**
 * How an object could change without a proxy seeing it. The higher the exposure, the more often its page is compared.
 * - 0: it cannot.
 * - `UNGUARDED`: only by unusual means, such as `Map.prototype.set.call`.
 * - `ALIASED`: through a reference that the program kept when it put the object in.
 * - `EXPOSED`: in ordinary use, as binary data does.
 */
export type Exposure = 0 | 1 | 2 | 3
export const [UNGUARDED, ALIASED, EXPOSED] = [1, 2, 3] as const

/** What is known of how the program holds the objects of a value. */
export interface Exposures {
  /** The exposure that `object` has because the program was given it, or put it in. */
  of(object: object): Exposure
  /**
   * The exposure that a child inherits from a container with the exposure `around`. It is lower if the container holds
   * the child as a proxy.
   */
  within(around: Exposure, given: object): Exposure
  /** The lowest exposure of any object in a new layout, which does not know the history of the objects. */
  floor(): Exposure
}
