import { Controller, Post } from '@nestjs/common';
import { MultipartForm } from 'nestjs-multipart';

/** A form in the shape of the `parts` in wire-cases.json, with each part's headers. */
export function describeForm(form: MultipartForm) {
  return Promise.all(
    form.parts.map(async (part) => ({
      name: part.fieldName,
      headers: part.headers,
      ...(part.isFile
        ? { filename: part.originalFilename, content: (await part.bytes()).toString('latin1') }
        : { value: await part.text() }),
    })),
  );
}

@Controller()
export class EchoController {
  @Post('echo')
  echo(@MultipartForm() form: MultipartForm) {
    return describeForm(form);
  }

  @Post('sizes')
  sizes(@MultipartForm() form: MultipartForm) {
    return form.parts.map((part) => part.size);
  }
}

/** Lets a test hold a handler, guard or policy at a known point. */
export class Latch {
  open!: () => void;
  private arrive!: () => void;
  readonly reached = new Promise<void>((resolve) => {
    this.arrive = resolve;
  });
  private readonly opened = new Promise<void>((resolve) => {
    this.open = resolve;
  });

  wait(): Promise<void> {
    this.arrive();
    return this.opened;
  }
}

/** Makes a value's classes visible in JSON: a Track becomes `{ Track: { … } }`. */
export function show(value: any): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(show);
  if (Buffer.isBuffer(value)) return { Buffer: value.toString('hex') };
  if (value instanceof Date) return { Date: value };
  if (value instanceof File) return { WebFile: value.name, type: value.type, size: value.size };
  // Only a file that was never copied can still reach its private fields.
  if (value.isFile) return value.headers && { File: value.originalFilename };
  const shown = Object.fromEntries(Object.entries(value).map(([key, item]) => [key, show(item)]));
  return value.constructor.name === 'Object' ? shown : { [value.constructor.name]: shown };
}
