export type { S3ObjectParameters } from './object-parameters.js';
export { s3Storage, type S3StorageOptions } from './s3.storage.js';
