# Varnish's policy in the benchmark: the built-in one, with the origin as its only back end.

vcl 4.1;

backend origin {
  .host = "127.0.0.1";
  .port = "@origin_port@";
}

sub vcl_backend_response {
  # Hit-for-pass, unlike the built-in hit-for-miss, makes no cache object for later requests.
  if (beresp.http.Cache-Control ~ "no-store") {
    return (pass(10m));
  }
}
