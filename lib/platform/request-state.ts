/** A value kept on a request or response. Registered symbols, so both builds see the same one. */
export class RequestSlot<T> {
  private readonly key: symbol;

  constructor(name: string) {
    this.key = Symbol.for(`nestjs-multipart.${name}`);
  }

  get(request: object | undefined): T | undefined {
    return (request as Record<symbol, T | undefined> | undefined)?.[this.key];
  }

  set(request: object, value: T): void {
    (request as Record<symbol, T>)[this.key] = value;
  }
}

/** What our parameters start from: the form, or the stream of parts. */
export const argumentSlot = new RequestSlot<unknown>('argument');
