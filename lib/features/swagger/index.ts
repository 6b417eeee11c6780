export { createMultipartDocument } from './create-multipart-document.js';
