package route

import (
	"errors"
	"net/url"
	"strconv"
	"strings"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// APIRoot is where the REST API lives, below the root of an instance.
const APIRoot = "/api/v4"

// GraphQL is the one path that [Join] puts beside the REST API. Every other path
// begins with a slash, so no text of a user's can be taken for it.
const GraphQL = "graphql"

// parseAddress reads a URL as people type one. Its errors complete the sentence
// "the URL ...", and do not quote it, since it may hold a password or a token.
func parseAddress(raw string) (*url.URL, error) {
	if raw = Trim(raw); raw == "" {
		return nil, errors.New("is empty")
	}
	if !strings.Contains(raw, "://") {
		raw = "https://" + raw
	}
	u, err := url.Parse(raw)
	switch {
	case err != nil:
		return nil, errors.New("is malformed")
	case u.Scheme != "https" && u.Scheme != "http":
		return nil, errors.New("must begin with https:// or http://")
	case u.Hostname() == "" || strings.HasSuffix(u.Host, ":") || strings.Contains(u.Host, "%"):
		return nil, errors.New("has no usable host")
	}
	if port, err := strconv.ParseUint(u.Port(), 10, 16); u.Port() != "" && (err != nil || port == 0) {
		return nil, errors.New("has no usable port")
	}
	u.Host = strings.ToLower(u.Host)
	return u, nil
}

// ParseBase returns the root of an instance.
func ParseBase(raw string) (*url.URL, error) {
	u, err := parseAddress(raw)
	switch {
	case err != nil:
		return nil, errs.Invalid("the base URL %v", err)
	case u.User != nil:
		return nil, errs.Invalid("the base URL holds a user or password; pass a token instead")
	case u.RawQuery != "" || u.Fragment != "":
		return nil, errs.Invalid("the base URL has a query or fragment")
	}
	parts := Segments(u.Path)
	if n := len(parts); n >= 2 && parts[n-2] == "api" && parts[n-1] == "v4" {
		parts = parts[:n-2]
	}
	root := &url.URL{Scheme: u.Scheme, Host: u.Host}
	for _, part := range parts {
		if isDotSegment(part) || part == "-" {
			return nil, errs.Invalid("the base URL's path has the segment %q; give the server's root", part)
		}
		root.Path += "/" + part
	}
	if strings.Contains(root.Path+"/", APIRoot+"/") {
		return nil, errs.Invalid("the base URL goes on after %s; give the server's root", APIRoot)
	}
	return root, nil
}

// Join returns the address of an escaped path below the API's root, or of [GraphQL].
func Join(base *url.URL, path string, query url.Values) *url.URL {
	u, root := *base, APIRoot
	if path == GraphQL {
		root = "/api/"
	}
	unescaped, _ := url.PathUnescape(path) // We escaped it, or have checked it.
	u.Path, u.RawPath, u.RawQuery = u.Path+root+unescaped, u.EscapedPath()+root+path, query.Encode()
	return &u
}

// Segments returns the parts of a path that are not empty.
func Segments(path string) []string {
	return strings.FieldsFunc(path, func(r rune) bool { return r == '/' })
}

// SameServer reports whether two roots are those of one instance.
func SameServer(a, b *url.URL) bool {
	return a != nil && b != nil && SameOrigin(a, b) && a.Path == b.Path
}

// SameOrigin reports whether a and b have one scheme, host and port.
func SameOrigin(a, b *url.URL) bool {
	return a.Scheme == b.Scheme && strings.EqualFold(a.Hostname(), b.Hostname()) && port(a) == port(b)
}

func port(u *url.URL) string {
	switch {
	case u.Port() != "":
		return u.Port()
	case u.Scheme == "https":
		return "443"
	}
	return "80"
}
