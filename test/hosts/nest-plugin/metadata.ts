// Under SWC, `nest build` writes the plugin's findings to this file.
export default async () => ({});
