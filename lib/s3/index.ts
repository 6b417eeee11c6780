export { s3Storage, type S3ObjectParameters, type S3StorageOptions } from './s3.storage.js';
