// Only compiled: an inline `transform` gets typed parameters, and pipes compile as ever.
import { MultipartFile, MultipartFiles, RequestPart, type Pipe } from 'nestjs-multipart';

declare const pipe: Pipe;

MultipartFile('a', {
  accept: 'image/*',
  transform: (file, context) => void [file.image, context.getType()],
});
MultipartFiles('a', { maxCount: 2, transform: (file) => void file.detectedType });
MultipartFiles({ maxCount: 2, transform: (file) => void file.detectedType }, pipe);
RequestPart('a', { type: MultipartFile, transform: (file) => void file.detectedType });

// @ts-expect-error -- the content has not been read yet
MultipartFile('a', { required: true, transform: (file) => void file.size });
// @ts-expect-error -- nor in a list
MultipartFiles('a', { required: true, transform: (file) => void file.size });
// @ts-expect-error -- nor in a part
RequestPart('a', { required: true, transform: (file) => void file.size });
// @ts-expect-error -- it is multer's name
MultipartFile('a', { transform: (file) => file.mimetype });

MultipartFile('a', {
  transform: (file) => ({ name: file.originalFilename, stream: file.stream() }),
});
MultipartFile('a', { transform: (value: string, { type }) => value + type }, pipe);
MultipartFiles('a', { transform: (files) => files.map((file) => file.size) });
RequestPart('a', { transform: (text) => text.trim() });
MultipartFile('a', Math.random() < 1 ? pipe : { required: false });
