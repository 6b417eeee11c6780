import java.io.File;
import okhttp3.*;

/** Usage: OkHttpUpload URL FILE EMPTY_FILE */
public class OkHttpUpload {
  public static void main(String[] args) throws Exception {
    MultipartBody.Builder body = new MultipartBody.Builder()
        .setType(MultipartBody.FORM)
        .addFormDataPart("título", "größe 你好")
        .addFormDataPart("meta", null, RequestBody.create(MediaType.parse("application/json"), "{\"title\":\"é\"}"));
    for (File file : new File[] {new File(args[1]), new File(args[2])}) {
      body.addFormDataPart("files", file.getName(), RequestBody.create(null, file));
    }
    Request request = new Request.Builder().url(args[0]).post(body.build()).build();
    System.out.writeBytes(new OkHttpClient().newCall(request).execute().body().bytes());
    System.out.flush();
    System.exit(0);
  }
}
