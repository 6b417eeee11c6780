import type { Upload } from '../upload/upload.js';

/** All we keep on a request. One property, since adding one to Express's request is slow. */
export interface RequestState {
  upload: Upload | undefined;
  /** What our parameters start from: the form, or the stream of parts. */
  argument: unknown;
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
    argument: undefined,
    onOver: undefined,
  });
}
