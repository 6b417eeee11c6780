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
  readonly reached = new Promise<void>((resolve) => (this.arrive = resolve));
  private readonly opened = new Promise<void>((resolve) => (this.open = resolve));

  wait(): Promise<void> {
    this.arrive();
    return this.opened;
  }
}
