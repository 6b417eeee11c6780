/**
 * The request property that holds all slots. `Symbol.for()` gives the ESM and CommonJS builds the
 * same symbol.
 */
const STATE = Symbol.for('nestjs-multipart.state');

/**
 * A request with its slots. All slots share one property, since adding a property to Express's
 * request is slow.
 */
type Holder<T> = { [STATE]?: Record<string, T | undefined> };

/**
 * A typed value that the library keeps on a request. Declare a slot beside the code that owns it,
 * under a name that no other slot has.
 */
export class RequestSlot<T> {
  constructor(private readonly name: string) {}

  get(request: object | undefined): T | undefined {
    return (request as Holder<T> | undefined)?.[STATE]?.[this.name];
  }

  set(request: object, value: T | undefined): void {
    const state = ((request as Holder<T>)[STATE] ??= {});
    state[this.name] = value;
  }
}
