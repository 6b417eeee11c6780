import java.io.File;
import org.apache.hc.client5.http.classic.methods.HttpPost;
import org.apache.hc.client5.http.entity.mime.MultipartEntityBuilder;
import org.apache.hc.client5.http.impl.classic.HttpClients;
import org.apache.hc.core5.http.ContentType;

/** Usage: Apache5Upload URL JSON_FILE CSV_FILE. On its defaults it labels the request ISO-8859-1. */
public class Apache5Upload {
  public static void main(String[] args) throws Exception {
    HttpPost post = new HttpPost(args[0]);
    post.setEntity(MultipartEntityBuilder.create()
        .addTextBody("title", "größe")
        .addBinaryBody("meta", new File(args[1]), ContentType.create("application/json"), "meta.json")
        .addBinaryBody("rows", new File(args[2]), ContentType.create("text/csv"), "rows.csv")
        .build());
    HttpClients.createDefault().execute(post, response -> {
      response.getEntity().writeTo(System.out);
      return null;
    });
    System.out.flush();
  }
}
