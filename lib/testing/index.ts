export { createMultipartFile, type TestFileOptions } from './create-multipart-file.js';
export { createMultipartForm, type TestFormValue } from './create-multipart-form.js';
