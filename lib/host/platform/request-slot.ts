/** Registered, so that the ESM and CommonJS builds see the same one. */
const STATE = Symbol.for('nestjs-multipart.state');

/** All slots share one property, since adding one to Express's request is slow. */
type Holder<T> = { [STATE]?: Record<string, T | undefined> };

/** One thing that we keep on a request. Its owner declares it, under a name that no other slot has. */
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
