export * from './limit.exceptions.js';
export {
  MultipartException,
  type MultipartErrorCode,
  type MultipartErrorDetails,
} from './multipart.exception.js';
export * from './part.exceptions.js';
export * from './request.exceptions.js';
export * from './storage.exceptions.js';
