/** What every event has. */
export interface MultipartEventBase {
  /** The same for all events of one request; unique within the process. */
  readonly id: number;
  /** Such as `AlbumsController.create`. */
  readonly route: string;
  /** Express's or Fastify's request. */
  readonly request: unknown;
  /** Set if the request brings bytes of a resumable upload. */
  readonly resumable?: ResumableProgress;
}

/** Where one request stands in a resumable upload. `offset + bytesRead` of `size` bytes have arrived. */
export interface ResumableProgress {
  /** The same for all requests of the upload, in every process. It is not the token. */
  readonly id: string;
  /** How many bytes were there before this request. */
  readonly offset: number;
  /** The whole file's. */
  readonly size: number;
}

/** What each kind of event adds. Durations are in milliseconds. */
export type MultipartEventDetails =
  | { readonly type: 'started'; readonly total: number | undefined }
  | {
      readonly type: 'progress';
      readonly bytesRead: number;
      /** The Content-Length, if the request has one. */
      readonly total: number | undefined;
      /** The name of the part being read. */
      readonly part: string | undefined;
    }
  | {
      readonly type: 'file';
      readonly part: string;
      readonly filename: string;
      readonly size: number;
      readonly location: string | undefined;
    }
  | { readonly type: 'completed'; readonly bytesRead: number; readonly duration: number }
  | {
      readonly type: 'failed';
      /** An error code of ours, or `REQUEST_FAILED` if a guard, pipe, policy or handler threw. */
      readonly code: string;
      readonly bytesRead: number;
      readonly duration: number;
    };

/** One step of an upload; `type` tells which. */
export type MultipartEvent = MultipartEventBase & MultipartEventDetails;
