package gitlabci

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/gitlabci/gitlabci/internal/codec"
	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/route"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// Do calls a GitLab route that this package lacks, with the client's token, limits
// and kinds of error. The path is relative to /api/v4, and you must escape it.
//
// A non-nil body is sent as JSON, and the reply is read into a non-nil result,
// both as encoding/json would. Any method but GET and HEAD counts as a write that
// must not take effect twice. If it fails after GitLab may have carried it out, it
// is not retried, and the error matches [ErrOutcomeUnknown].
func (c *Client) Do(ctx context.Context, method, path string, query url.Values, body, result any) error {
	r := rawRequest(method, path, query)
	if body != nil {
		encoded, err := json.Marshal(body)
		if err != nil {
			return errs.Invalid("body: %v", err)
		}
		r.body, r.header = encoded, jsonHeader
		r = r.hiding(slices.Values(codec.Secrets(encoded, transport.NamesSecret)))
	}
	if result == nil {
		return c.exec(ctx, r)
	}
	target := reflect.ValueOf(result)
	if target.Kind() != reflect.Pointer || target.IsNil() {
		return errs.Invalid("result must be a non-nil pointer, not %T", result)
	}
	holdsNull := target.Elem().Kind() == reflect.Pointer || target.Elem().Kind() == reflect.Interface
	return c.send(ctx, r, false, func(reply *transport.Reply) error {
		switch {
		case reply.StatusCode == http.StatusNoContent || r.method == http.MethodHead:
			return nil
		case holdsNull && codec.IsNull(reply.Body):
			target.Elem().SetZero()
			return nil
		}
		return replyBody(reply).Decode(result, callerTypes())
	})
}

// List pages through a GitLab list that this package lacks, by offset or by
// keyset as the server answers. The path is as for [Client.Do].
//
// In query, per_page and page act as in [ListOptions], and cursor may be a
// [Page.Next]. List cannot tell one item from another, so it does not remove
// repeats. If the list changes while you read it, an item can come twice.
func List[T any](c *Client, path string, query url.Values) *Pager[T] {
	r := rawRequest(http.MethodGet, path, query)
	takeNumber := func(name string) int {
		if !r.query.Has(name) {
			return 0
		}
		n, err := strconv.Atoi(r.query.Get(name))
		if err != nil {
			r = r.check(errs.Invalid("query parameter %s is not a number", name))
		}
		r.query.Del(name)
		return n
	}
	opts := ListOptions{PerPage: takeNumber("per_page"), Page: takeNumber("page")}
	if cursor := r.query.Get("cursor"); paging.IsCursor(cursor) {
		opts.Cursor = cursor
		r.query.Del("cursor")
	}
	return &Pager[T]{client: c, request: r, opts: opts, decoding: callerTypes()}
}

func rawRequest(method, path string, query url.Values) request {
	r := request{method: strings.ToUpper(method), path: "/" + strings.TrimPrefix(path, "/"), header: readHeader}
	r.query = url.Values(http.Header(query).Clone())
	if r.method == http.MethodGet || r.method == http.MethodHead {
		r.effect = transport.Read
	}
	if r.method == "" || strings.ContainsFunc(r.method, notInHeaderName) {
		return r.check(errs.Invalid("method %q is no HTTP method", method))
	}
	return r.check(route.CheckEscaped(r.path))
}
