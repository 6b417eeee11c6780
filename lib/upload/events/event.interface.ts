/** The properties that every `MultipartEvent` has. */
export interface MultipartEventBase {
  /** The request's id, which all of its events share. Unique within the process. */
  readonly id: number;
  /** The route's controller and method, such as `AlbumsController.create`. */
  readonly route: string;
  /** The Express or Fastify request. */
  readonly request: unknown;
  /** The progress of the resumable upload, if the request sends bytes of one. */
  readonly resumable?: ResumableProgress;
}

/**
 * The position of one request in a resumable upload. In total, `offset + bytesRead` of `size` bytes
 * have arrived.
 */
export interface ResumableProgress {
  /**
   * The resumable upload's id, which all of its requests share in every process. The id is not the
   * upload token.
   */
  readonly id: string;
  /** How many bytes of the file had arrived before this request. */
  readonly offset: number;
  /** The size of the whole file, in bytes. */
  readonly size: number;
}

/** The properties that each type of `MultipartEvent` adds. Durations are in milliseconds. */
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
      /**
       * The code of the `MultipartException`, or `REQUEST_FAILED` for any other failure, as when a
       * guard, pipe, policy or handler threw.
       */
      readonly code: string;
      readonly bytesRead: number;
      readonly duration: number;
    };

/** An event in the life of an upload. `type` tells which kind of event it is. */
export type MultipartEvent = MultipartEventBase & MultipartEventDetails;
