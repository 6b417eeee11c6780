import type { Reveal } from '../routes/declaration.js';

/** All we keep on a request. One property, since adding one to Express's request is slow. */
export interface RequestState {
  /** Set and read by `ActiveUploads`. */
  upload: object | undefined;
  /** Set and read by `outcomeOf`. */
  outcome: object | undefined;
  /** A download whose headers wait for the interceptors outside ours. */
  download: object | undefined;
  /** Gives what our parameters start from: the form, or the stream of parts. */
  argument: Reveal | undefined;
  /** Whether the guards of a route with only `@Body()` saw its form, or looked for it in vain. */
  earlyBody: 'shown' | { missedBecause: unknown } | undefined;
  /** Set when Fastify took the request only thanks to our parser. */
  isLetThrough: boolean;
  /** Who waits for the response to be over. */
  onOver: ((wasSent: boolean) => void)[] | undefined;
}

/** Registered, so that the ESM and CommonJS builds see the same one. */
const STATE = Symbol.for('nestjs-multipart.state');

type Holder = { [STATE]?: RequestState };

export function findState(request: object | undefined): RequestState | undefined {
  return (request as Holder | undefined)?.[STATE];
}

export function stateOf(request: object): RequestState {
  return ((request as Holder)[STATE] ??= {
    upload: undefined,
    outcome: undefined,
    download: undefined,
    argument: undefined,
    earlyBody: undefined,
    isLetThrough: false,
    onOver: undefined,
  });
}
