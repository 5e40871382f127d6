package gitlabci

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/gitlabci/gitlabci/internal/codec"
	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/pace"
	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/route"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// Client talks to one GitLab server. It is safe for concurrent use. Make one
// with [NewClient]; the zero value is not usable.
type Client struct {
	Pipelines         *PipelinesService
	Jobs              *JobsService
	PipelineSchedules *PipelineSchedulesService
	Artifacts         *ArtifactsService
	Triggers          *TriggersService
	Variables         *VariablesService
	Lint              *LintService
	ResourceGroups    *ResourceGroupsService
	SecureFiles       *SecureFilesService
	JobTokenScope     *JobTokenScopeService
	Runners           *RunnersService

	Environments          *EnvironmentsService
	Deployments           *DeploymentsService
	ProtectedEnvironments *ProtectedEnvironmentsService
	FreezePeriods         *FreezePeriodsService
	CommitStatuses        *CommitStatusesService
	Hooks                 *HooksService
	Projects              *ProjectsService
	MergeRequests         *MergeRequestsService
	MergeTrains           *MergeTrainsService

	config    *config
	transport *transport.Transport
	budget    *pace.Budget
	writes    *writeLog
	slots     chan struct{} // It bounds the requests in flight, unless it is nil.
}

// NewClient builds a client. Where two options disagree, the later one wins. It
// makes no request, and there is nothing to close, since clients share their
// connections.
//
// Without a token the client is anonymous, which is enough to read the
// pipelines of a public project or to use a trigger token.
func NewClient(opts ...Option) (*Client, error) {
	cfg := defaultConfig()
	if err := cfg.apply(opts); err != nil {
		return nil, err
	}
	return newClient(cfg, new(pace.Budget), new(writeLog)), nil
}

// With returns a copy of c with more options applied. It is cheap enough to use
// for a single call. The two clients share their connections. If they have the
// same token, they share its quota too: both wait when GitLab tells one that it is
// spent, and the waits of both keep to one budget.
//
// If the options name another server, they must also give a new token, unless c
// has none. The values of c's [WithHeader], [WithSudo] and [WithQuery] are then
// not copied.
func (c *Client) With(opts ...Option) (*Client, error) {
	cfg := *c.config
	cfg.header, cfg.query = nil, nil
	if err := cfg.apply(opts); err != nil {
		return nil, err
	}
	if !route.SameServer(cfg.baseURL, c.config.baseURL) {
		if cfg.credential != nil && cfg.credential == c.config.credential {
			return nil, errs.Invalid("moving from %s to %s needs a new token", c.config.baseURL, cfg.baseURL)
		}
		return newClient(&cfg, new(pace.Budget), new(writeLog)), nil
	}

	cfg.header, cfg.query = overlay(c.config.header, cfg.header), overlay(c.config.query, cfg.query)
	budget := c.budget
	if !cfg.credential.sameAs(c.config.credential) {
		budget = new(pace.Budget)
	}
	return newClient(&cfg, budget, c.writes), nil
}

func newClient(cfg *config, budget *pace.Budget, writes *writeLog) *Client {
	t := &transport.Transport{
		Origin: cfg.baseURL, Client: cfg.httpClient, Header: cfg.header, Policy: cfg.retry, Quota: &budget.Quota,
		IdleTimeout: cfg.idleTimeout, MaxBodySize: cfg.maxResponseSize, Observe: cfg.attemptReporter(),
	}
	if cfg.credential != nil {
		t.Credential = cfg.credential.resolve
	}
	if cfg.limiter != nil {
		t.Limit = cfg.limiter.Wait
	}
	c := &Client{config: cfg, transport: t, budget: budget, writes: writes}
	c.Pipelines = &PipelinesService{c}
	c.Jobs = &JobsService{c}
	c.PipelineSchedules = &PipelineSchedulesService{c}
	c.Artifacts = &ArtifactsService{c}
	c.Triggers = &TriggersService{c}
	c.Variables = &VariablesService{c}
	c.Lint = &LintService{c}
	c.ResourceGroups = &ResourceGroupsService{c}
	c.SecureFiles = &SecureFilesService{c}
	c.JobTokenScope = &JobTokenScopeService{c}
	c.Runners = &RunnersService{c}
	c.Environments = &EnvironmentsService{c}
	c.Deployments = &DeploymentsService{c}
	c.ProtectedEnvironments = &ProtectedEnvironmentsService{c}
	c.FreezePeriods = &FreezePeriodsService{c}
	c.CommitStatuses = &CommitStatusesService{c}
	c.Hooks = &HooksService{c}
	c.Projects = &ProjectsService{c}
	c.MergeRequests = &MergeRequestsService{c}
	c.MergeTrains = &MergeTrainsService{c}
	return c
}

// bounded returns a client whose requests, from however many goroutines and
// lists, stay within the configured concurrency together. Its transport is a copy,
// which the caller may change before use.
func (c *Client) bounded() *Client {
	b := newClient(c.config, c.budget, c.writes)
	*b.transport = *c.transport
	b.slots = make(chan struct{}, c.config.concurrency)
	return b
}

// takeSlot waits until a request may be sent. When the context ends first it lets the
// request through, to fail with the usual error.
func (c *Client) takeSlot(ctx context.Context) (release func()) {
	if c.slots != nil {
		select {
		case c.slots <- struct{}{}:
			return func() { <-c.slots }
		case <-ctx.Done():
		}
	}
	return func() {}
}

// BaseURL returns the server's address, such as https://gitlab.example.com.
func (c *Client) BaseURL() string { return c.config.baseURL.String() }

// Format prints the server's address and nothing secret, whatever the verb.
func (c Client) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprint(f, c.summary())
}

// LogValue logs what Format prints.
func (c Client) LogValue() slog.Value { return slog.StringValue(c.summary()) }

func (c Client) summary() string {
	var server *url.URL
	if c.config != nil {
		server = c.config.baseURL
	}
	return fmt.Sprintf("gitlabci.Client(%v)", server)
}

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
	if err := checkResult(result); err != nil {
		return err
	}
	target := reflect.ValueOf(result)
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
	// No endpoint says what this request is, so its address has to.
	if r.method == http.MethodPost && (strings.HasSuffix(r.path, "/retry") || strings.HasSuffix(r.path, "/play") && strings.Contains(r.path, "/jobs/")) {
		r = r.startsJobs()
	}
	if r.method == "" || strings.ContainsFunc(r.method, notInHeaderName) {
		return r.check(errs.Invalid("method %q is no HTTP method", method))
	}
	return r.check(route.CheckEscaped(r.path))
}

// checkResult refuses a result that no reply can be decoded into. A nil one asks for none.
func checkResult(result any) error {
	if target := reflect.ValueOf(result); result != nil && (target.Kind() != reflect.Pointer || target.IsNil()) {
		return errs.Invalid("result must be a non-nil pointer, not %T", result)
	}
	return nil
}
