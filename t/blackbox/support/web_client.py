"""A client for the server's HTTP port."""
import base64
import http.client

from harness import Client, free_port


class Web:
    def __init__(self, serve, *flags, tls=None, **options):
        self.port, self.tls = free_port(), tls
        self.server = serve("--http", f"127.0.0.1:{self.port}", *flags, **options)

    def __call__(self, method, path, body=None, user=None, **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        if user:
            headers["Authorization"] = "Basic " + base64.b64encode(user.encode()).decode()
        connection = (
            http.client.HTTPSConnection("localhost", self.port, context=self.tls)
            if self.tls
            else http.client.HTTPConnection("127.0.0.1", self.port, 60)
        )
        connection.request(method, path, body, headers)
        response = connection.getresponse()
        response.body = response.read()
        connection.close()
        return response

    def status_of(self, request, *lines, body=""):
        """For header lines that a library would merge or refuse."""
        with Client(("127.0.0.1", self.port)) as client:
            head = [f"{request} HTTP/1.1", f"Content-Length: {len(body)}", *lines, "", body]
            client.send("\r\n".join(head))
            return int(client.line().split()[1])

    def etag(self, key="a"):
        return self("HEAD", f"/keys/{key}").headers["ETag"]
