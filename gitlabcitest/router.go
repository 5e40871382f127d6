package gitlabcitest

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"sync"
)

// Handle serves a route that the server does not model, or replaces one that it
// does. The route is a template below /api/v4, such as /projects/:id/runners,
// in which :name stands for one segment and *name for several. The handler
// reads them with [http.Request.PathValue], and may call the server's methods.
// Faults, the quota and [Server.Requests] cover it, but no token is checked.
//
// The route /api/graphql is not below /api/v4. A handler for it gets every GraphQL
// request, those that the library itself makes included.
func (s *Server) Handle(method, route string, h http.Handler) {
	if method == "" || h == nil || !strings.HasPrefix(route, "/") || strings.HasPrefix(route, apiPrefix+"/") {
		panic(fmt.Sprintf("gitlabcitest: cannot handle %s %s: it takes a method, a route such as /runners, and a handler", method, route))
	}
	added := newServedRoute(endpoint{method: strings.ToUpper(method), route: route})
	added.custom = h
	s.mu.Lock()
	defer s.mu.Unlock()
	s.router = append(router{added}, s.router...)
}

func (s *Server) routes() router {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.router
}

const apiPrefix = "/api/v4"

type servedRoute struct {
	endpoint
	custom   http.Handler
	pattern  *regexp.Regexp
	names    []string // of the placeholders
	literals int      // the number of other segments
}

// router is never changed in place, so a request can use it without the lock.
type router []*servedRoute

var builtInRoutes = sync.OnceValue(func() router { return convert(endpoints, newServedRoute) })

func newServedRoute(e endpoint) *servedRoute {
	r := &servedRoute{endpoint: e}
	segments := convert(strings.Split(strings.Trim(e.route, "/"), "/"), func(segment string) string {
		if !strings.HasPrefix(segment, ":") && !strings.HasPrefix(segment, "*") {
			r.literals++
			return regexp.QuoteMeta(segment)
		}
		r.names = append(r.names, segment[1:])
		// GitLab takes a ref whose slashes are not escaped.
		if segment[0] == '*' || segment == ":ref" || segment == ":ref_name" {
			return "(.+?)"
		}
		return "([^/]+)"
	})
	prefix := apiPrefix
	if e.route == graphQLRoute {
		prefix = ""
	}
	r.pattern = regexp.MustCompile("^" + prefix + "/" + strings.Join(segments, "/") + "/?$")
	return r
}

// match finds the route of an escaped path, and the values of its placeholders.
// The route that spells out most of the path wins, and among equals the first.
func (routes router) match(method, path string) (*servedRoute, map[string]string) {
	best, values := &servedRoute{literals: -1}, []string(nil)
	for _, r := range routes {
		if r.literals > best.literals && (r.method == method || r.method == http.MethodGet && method == http.MethodHead) {
			if found := r.pattern.FindStringSubmatch(path); found != nil {
				best, values = r, found[1:]
			}
		}
	}
	args := map[string]string{}
	for i, name := range best.names {
		args[name], _ = url.PathUnescape(values[i]) // net/http has checked it
	}
	return best, args
}

// withArgs prepares a request, whose body has been read, for a user's handler.
func withArgs(r *http.Request, body []byte, args map[string]string) *http.Request {
	r = r.Clone(r.Context())
	r.Body = io.NopCloser(bytes.NewReader(body))
	for name, value := range args {
		r.SetPathValue(name, value)
	}
	return r
}

func record(h http.Handler, r *http.Request) reply {
	recorder := httptest.NewRecorder()
	h.ServeHTTP(recorder, r)
	return reply{recorder.Code, recorder.Header(), recorder.Body.String()}
}
