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
	tokens        tokenRule
	reopens       bool // It plays or retries jobs.
	precondition  func(context.Context) error
	isOptional    bool
	secrets       []string
	err           error
}

// tokenRule says which tokens a route takes, so that a refusal can name its cause.
type tokenRule int

const (
	accessTokenOnly   tokenRule = iota
	jobTokenToo                 // A job token will do as well.
	jobTokenOnPremium           // Enterprise Edition takes a job token only on a paid tier.
	jobTokenOnly
	tokenInBody // The client's own token plays no part.
)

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

func (r request) takesJobToken() request { return r.takes(jobTokenToo) }

func (r request) takes(tokens tokenRule) request {
	r.tokens = tokens
	return r
}

// startsJobs marks a play or a retry. GitLab queues the job first and updates its
// pipeline afterwards, so the call can meet a lock when it has already taken
// effect, and the pipeline shows its old status for a while.
func (r request) startsJobs() request {
	r.reopens = true
	return r
}

// onlyIf makes a write depend on a read. The read comes before each attempt, and
// after all that holds the attempt back, so the write never rests on what was true
// before a pause. Its error ends the call.
func (r request) onlyIf(precondition func(context.Context) error) request {
	r.precondition = precondition
	return r
}

// optional marks a read that the call can do without, and that a mock may not know.
func (r request) optional() request {
	r.isOptional = true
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
	if r.precondition == nil { // That needs a slot of its own.
		defer c.takeSlot(ctx)()
	}
	if r.reopens {
		c.writes.reopensBegun.Add(1)
		defer c.writes.reopensEnded.Add(1)
	}
	if r.method == http.MethodDelete {
		end := c.writes.deletes.Begin()
		defer func() {
			_, refused := errors.AsType[*APIError](err)
			end(!refused || errors.Is(err, ErrOutcomeUnknown))
		}()
	}
	return c.transport.Do(ctx, &transport.Request{
		Method: r.method, URL: target, Route: r.route, Header: r.header, Body: r.body,
		Effect: r.effect, ActsBeforeLock: r.reopens, Precondition: r.precondition, Optional: r.isOptional, Secrets: r.secrets, Stream: asStream,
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
	if r.method == http.MethodDelete && reply.InDoubt && (errors.Is(err, ErrNotFound) || err.says(notOnAllowlist)) {
		return nil // The attempt whose answer was lost did it.
	}
	if reply.Foreign {
		err.hint = "a redirect led here, away from the client's server, so no token was sent"
	} else {
		err.hint, err.stateConflict = c.likelyCause(r, err), isStateConflict(r, err)
	}
	return err
}
