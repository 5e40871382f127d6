package gitlabci

import (
	"bytes"
	"context"
	"errors"
	"iter"
	"mime/multipart"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/google/go-querystring/query"

	"github.com/gitlabci/gitlabci/internal/codec"
	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/route"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// request describes one call. Its methods return a changed copy and keep the
// first error, which surfaces when the request is sent.
type request struct {
	method, route string
	path          string // It is escaped, and lies below /api/v4.
	query         url.Values
	header        http.Header
	body          []byte
	effect        transport.Effect
	jobToken      bool // The route takes a job token.
	secrets       []string
	err           error
}

var (
	readHeader = http.Header{"User-Agent": {"gitlabci"}, "Accept": {"application/json"}}
	jsonHeader = overlay(readHeader, http.Header{"Content-Type": {"application/json"}})
)

func newRequest(method string, effect transport.Effect, template string, args []pathArg) request {
	path, err := route.Fill(template, args, pathArg.escaped)
	return request{method: method, route: template, path: path, header: readHeader, effect: effect, err: err}
}

func get(template string, args ...pathArg) request {
	return newRequest(http.MethodGet, transport.Read, template, args)
}

func post(template string, args ...pathArg) request {
	return newRequest(http.MethodPost, transport.Once, template, args)
}

func put(template string, args ...pathArg) request {
	return newRequest(http.MethodPut, transport.Once, template, args)
}

func patch(template string, args ...pathArg) request {
	return newRequest(http.MethodPatch, transport.Once, template, args)
}

func del(template string, args ...pathArg) request {
	return newRequest(http.MethodDelete, transport.Repeatable, template, args)
}

// repeatable marks a write that does no harm when it is sent twice.
func (r request) repeatable() request {
	r.effect = transport.Repeatable
	return r
}

// readOnly marks a POST that changes nothing.
func (r request) readOnly() request {
	r.effect = transport.Read
	return r
}

func (r request) takesJobToken() request {
	r.jobToken = true
	return r
}

// hiding keeps values out of errors, should the server echo them.
func (r request) hiding(secrets iter.Seq[string]) request {
	r.secrets = slices.AppendSeq(slices.Clip(r.secrets), secrets)
	return r
}

// hidingValue is hiding for one optional value.
func (r request) hidingValue(secret *string) request {
	if secret != nil {
		r.secrets = append(slices.Clip(r.secrets), *secret)
	}
	return r
}

func (r request) check(err error) request {
	if r.err == nil {
		r.err = err
	}
	return r
}

func (r request) require(option string, given bool) request {
	if given {
		return r
	}
	return r.check(errs.Invalid("option %s is required", option))
}

// withQuery adds the url-tagged fields of a struct, which may be a nil pointer.
func (r request) withQuery(opts any) request {
	values, err := query.Values(opts)
	r.query = overlay(r.query, values)
	return r.check(err)
}

// withParam adds one query parameter, unless its value is empty.
func (r request) withParam(name, value string) request {
	if value != "" {
		r.query = overlay(r.query, url.Values{name: {value}})
	}
	return r
}

// withJSON sets the body. An object with nothing in it is left out.
func (r request) withJSON(body any) request {
	encoded, err := codec.Encode(body)
	if err != nil || string(encoded) == "{}" {
		return r.check(err)
	}
	r.body, r.header = encoded, jsonHeader
	return r
}

// withFile sets a multipart body of the fields name and file.
func (r request) withFile(name string, content []byte) request {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	// Writing to a buffer cannot fail.
	_ = form.WriteField("name", name)
	file, _ := form.CreateFormFile("file", name)
	_, _ = file.Write(content)
	_ = form.Close()
	r.body, r.header = body.Bytes(), overlay(readHeader, http.Header{"Content-Type": {form.FormDataContentType()}})
	return r
}

// startsJobs reports whether r is a play or a retry. GitLab queues the job first
// and updates its pipeline afterwards, which is where it can meet a lock.
func (r request) startsJobs() bool {
	return r.method == http.MethodPost &&
		(strings.HasSuffix(r.path, "/retry") || strings.HasSuffix(r.path, "/play") && strings.Contains(r.path, "/jobs/"))
}

// orZero lets an endpoint read options that the caller left nil.
func orZero[T any](opts *T) *T {
	if opts == nil {
		return new(T)
	}
	return opts
}

// call sends r and decodes the reply.
func call[T any](ctx context.Context, c *Client, r request) (*T, error) {
	value := new(T)
	err := c.send(ctx, r, false, func(reply *transport.Reply) error { return decodeReply(reply, value, ownTypes) })
	if err != nil {
		return nil, err
	}
	return value, nil
}

// These keep a small reply from becoming a great many structs. The maximum is twice
// as many variables as GitLab takes for one pipeline, and no real item is shorter.
const (
	freeUnpagedItems    = 1000
	maxUnpagedItems     = 100_000
	shortestUnpagedItem = len(`{"key":"","value":""}`)
)

// callAll is call for a list that GitLab does not page.
func callAll[T any](ctx context.Context, c *Client, r request) ([]*T, error) {
	var items []*T
	err := c.send(ctx, r, false, func(reply *transport.Reply) error {
		limit := min(freeUnpagedItems+len(reply.Body)/shortestUnpagedItem, maxUnpagedItems)
		if err := replyBody(reply).CheckLength(limit); err != nil {
			return err
		}
		return decodeReply(reply, &items, ownTypes)
	})
	if err != nil {
		return nil, err
	}
	return codec.WithoutNil(items), nil
}

// exec sends r, of whose reply only the success matters.
func (c *Client) exec(ctx context.Context, r request) error {
	return c.send(ctx, r, false, func(reply *transport.Reply) error { return replyBody(reply).CheckAcknowledgement(r.method) })
}

// send is the one way to the transport. accept sees only a 2xx.
func (c *Client) send(ctx context.Context, r request, asStream bool, accept func(*transport.Reply) error) (err error) {
	if r.err != nil {
		return r.err
	}
	if len(c.config.query) > 0 {
		r.query = overlay(c.config.query, r.query)
	}
	target := route.Join(c.config.baseURL, r.path, r.query)
	defer c.takeSlot(ctx)()
	if r.method == http.MethodDelete {
		end := c.writes.deletes.Begin()
		defer func() {
			_, refused := errors.AsType[*APIError](err)
			end(!refused || errors.Is(err, ErrOutcomeUnknown))
		}()
	}
	return c.transport.Do(ctx, &transport.Request{
		Method: r.method, URL: target, Route: r.route, Header: r.header, Body: r.body,
		Effect: r.effect, ActsBeforeLock: r.startsJobs(), Secrets: r.secrets, Stream: asStream,
		Handle: func(reply *transport.Reply) error {
			if !reply.OK() {
				return c.refusal(&r, reply)
			}
			if err := accept(reply); err != nil {
				return transport.Errorf(r.method, reply.URL, "%w", err)
			}
			return nil
		},
	})
}

// refusal turns a reply outside 2xx into the call's result.
func (c *Client) refusal(r *request, reply *transport.Reply) error {
	err := newAPIError(r.method, reply)
	if r.method == http.MethodDelete && reply.InDoubt && errors.Is(err, ErrNotFound) {
		return nil // The attempt whose answer was lost did it.
	}
	if reply.Foreign {
		err.hint = "a redirect led here, away from the client's server, so no token was sent"
	} else {
		err.hint = c.likelyCause(r, err)
	}
	return err
}

// likelyCause explains a 401 or a 404, for which GitLab gives few reasons, and a
// 403 that is not GitLab's.
func (c *Client) likelyCause(r *request, refusal *APIError) string {
	status, triggers := refusal.StatusCode, strings.HasSuffix(r.route, "/trigger/pipeline")
	switch {
	case status != http.StatusUnauthorized && status != http.StatusForbidden && status != http.StatusNotFound:
		return ""
	case refusal.isWebPage():
		return "this is a web page and not an answer of GitLab's API; check the base URL and any proxy"
	case status == http.StatusForbidden, bytes.Contains(refusal.Body, []byte(`"error_description"`)): // GitLab has given the reason.
		return ""
	case refusal.routeMissing() && strings.Contains(r.path, "%2F"):
		return "the server has no such route: it is too old or of a lower tier, or a proxy turns %2F into /"
	case refusal.routeMissing():
		return "the server has no such route: it is too old or of a lower tier"
	case triggers && status == http.StatusNotFound:
		return "the project does not exist, or the trigger token is unknown or belongs to another project"
	case triggers:
		return "a job token works only while its job runs"
	case status == http.StatusUnauthorized, refusal.says("Project Not Found"), refusal.says("Group Not Found"):
		return c.credentialCause(r, status)
	case r.route == "/job" && !c.config.credential.isJobToken():
		return "this route needs a job token"
	}
	return ""
}

// credentialCause explains a 401, or the 404 with which GitLab hides a project or
// a group from a caller that it does not know.
func (c *Client) credentialCause(r *request, status int) string {
	own := c.config.credential
	switch {
	case own == nil:
		return "the client was given no token, and GitLab hides what is not public"
	case own.misuse() != "":
		return own.misuse()
	case own.isJobToken():
		return jobTokenCause(r, status)
	case status == http.StatusNotFound:
		return "it needs a full path or an id, and a token whose user may see it"
	case !c.config.serverNamed:
		return "no server was named, so the token went to gitlab.com; it may be another server's, or mistyped"
	case own.variable != "":
		return "this server does not know the token in " + own.variable + ", or its user may not do this"
	}
	return "this server does not know the token, or its user may not do this"
}

func jobTokenCause(r *request, status int) string {
	const tooOld = "the server's version is too old to take a job token here, which 18.9 does"
	switch {
	case r.route == "":
		return "GitLab takes a job token on few routes, and only while its job runs"
	case !r.jobToken:
		return "this route takes no job token; use an access token"
	case status == http.StatusUnauthorized:
		return "a job token works only while its job runs; if it still does, " + tooOld
	case strings.Contains(r.route, "/artifacts"):
		return "if the project exists, note that Enterprise Edition gives artifacts to a job token only on the Premium or Ultimate tier; use an access token"
	}
	return "the project does not exist, or the job's user may not see it, or " + tooOld
}
