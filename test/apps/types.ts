// Imported types are where compilers differ in the metadata they emit.
export enum Kind {
  Photo = 'photo',
}

export type Label = string;

export interface Settings {
  public: boolean;
}
