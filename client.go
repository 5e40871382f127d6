package gitlabci

import (
	"context"
	"fmt"
	"log/slog"
	"net/url"

	"github.com/gitlabci/gitlabci/internal/errs"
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

	config    *config
	transport *transport.Transport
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
	return newClient(cfg, new(transport.Quota), new(writeLog)), nil
}

// With returns a copy of c with more options applied. It is cheap enough to use
// for a single call. The two clients share their connections. If they have the
// same token, both wait when GitLab tells one that the quota is spent.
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
		return newClient(&cfg, new(transport.Quota), new(writeLog)), nil
	}

	cfg.header, cfg.query = overlay(c.config.header, cfg.header), overlay(c.config.query, cfg.query)
	quota := c.transport.Quota
	if !cfg.credential.sameAs(c.config.credential) {
		quota = new(transport.Quota)
	}
	return newClient(&cfg, quota, c.writes), nil
}

func newClient(cfg *config, quota *transport.Quota, writes *writeLog) *Client {
	t := &transport.Transport{
		Origin: cfg.baseURL, Client: cfg.httpClient, Header: cfg.header, Policy: cfg.retry, Quota: quota,
		IdleTimeout: cfg.idleTimeout, MaxBodySize: cfg.maxResponseSize, Observe: cfg.attemptReporter(),
	}
	if cfg.credential != nil {
		t.Credential = cfg.credential.resolve
	}
	if cfg.limiter != nil {
		t.Limit = cfg.limiter.Wait
	}
	c := &Client{config: cfg, transport: t, writes: writes}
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
	return c
}

// bounded returns a client whose requests, from however many goroutines and
// lists, stay within the configured concurrency together.
func (c *Client) bounded() *Client {
	b := newClient(c.config, c.transport.Quota, c.writes)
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

// writeLog is what clients of one server remember of their own writes, for the
// two effects that GitLab's replies do not show.
type writeLog struct {
	deletes paging.Deletes

	// A retry or play reopens a pipeline some time before its status says so.
	reopenLog
}
