import java.io.File;
import java.nio.charset.StandardCharsets;
import org.apache.http.client.methods.HttpPost;
import org.apache.http.entity.ContentType;
import org.apache.http.entity.mime.HttpMultipartMode;
import org.apache.http.entity.mime.MultipartEntityBuilder;
import org.apache.http.impl.client.HttpClients;

/** Usage: ApacheUpload URL FILE EMPTY_FILE */
public class ApacheUpload {
  public static void main(String[] args) throws Exception {
    HttpPost post = new HttpPost(args[0]);
    post.setEntity(MultipartEntityBuilder.create()
        // In its default mode the client itself replaces non-ASCII letters in names with "?".
        .setMode(HttpMultipartMode.RFC6532)
        .addTextBody("título", "größe 你好", ContentType.TEXT_PLAIN.withCharset(StandardCharsets.UTF_8))
        .addTextBody("meta", "{\"title\":\"é\"}", ContentType.APPLICATION_JSON.withCharset(StandardCharsets.ISO_8859_1))
        .addBinaryBody("files", new File(args[1]))
        .addBinaryBody("files", new File(args[2]))
        .build());
    HttpClients.createDefault().execute(post).getEntity().writeTo(System.out);
    System.out.flush();
  }
}
