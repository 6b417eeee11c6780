/** What every event has. */
export interface MultipartEventBase {
  /** The same for all events of one request; unique within the process. */
  readonly id: number;
  /** Such as `AlbumsController.create`. */
  readonly route: string;
  /** Express's or Fastify's request. */
  readonly request: unknown;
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
