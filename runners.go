package gitlabci

import (
	"cmp"
	"context"
	"net/url"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/route"
)

// RunnersService manages the runners that carry out jobs.
type RunnersService struct{ client *Client }

// RunnerType says who may use a runner.
type RunnerType string

// The types of runners.
const (
	RunnerTypeInstance RunnerType = "instance_type"
	RunnerTypeGroup    RunnerType = "group_type"
	RunnerTypeProject  RunnerType = "project_type"
)

// RunnerStatus says when a runner was last heard from, or that it is paused.
type RunnerStatus string

// The statuses of runners.
const (
	RunnerStatusOnline         RunnerStatus = "online"
	RunnerStatusOffline        RunnerStatus = "offline"
	RunnerStatusStale          RunnerStatus = "stale"
	RunnerStatusNeverContacted RunnerStatus = "never_contacted"
	RunnerStatusPaused         RunnerStatus = "paused"
)

// RunnerSummary is the short form of a runner, as it appears in lists and in jobs.
type RunnerSummary struct {
	ID          int64        `json:"id"`
	Name        string       `json:"name"`
	Description string       `json:"description"`
	RunnerType  RunnerType   `json:"runner_type"`
	Status      RunnerStatus `json:"status"`
	// JobExecutionStatus is "active" or "idle".
	JobExecutionStatus string `json:"job_execution_status"`
	// IPAddress comes only from older servers; see [RunnerManager].
	IPAddress string    `json:"ip_address"`
	Active    bool      `json:"active"`
	Paused    bool      `json:"paused"`
	IsShared  bool      `json:"is_shared"`
	Online    bool      `json:"online"`
	CreatedAt time.Time `json:"created_at"`
	CreatedBy *User     `json:"created_by"`
}

// RunnerManager is one machine or process that takes jobs for a runner.
type RunnerManager struct {
	ID       int64        `json:"id"`
	SystemID string       `json:"system_id"`
	Status   RunnerStatus `json:"status"`
	// JobExecutionStatus is "active" or "idle".
	JobExecutionStatus string    `json:"job_execution_status"`
	Version            string    `json:"version"`
	Revision           string    `json:"revision"`
	Platform           string    `json:"platform"`
	Architecture       string    `json:"architecture"`
	IPAddress          string    `json:"ip_address"`
	CreatedAt          time.Time `json:"created_at"`
	ContactedAt        time.Time `json:"contacted_at"`
}

func (r *RunnerSummary) listKey() int64 { return r.ID }

// RunnerAccessLevel says on which refs a runner takes jobs.
type RunnerAccessLevel string

// The access levels of runners.
const (
	RunnerAccessLevelNotProtected RunnerAccessLevel = "not_protected"
	RunnerAccessLevelRefProtected RunnerAccessLevel = "ref_protected"
)

// Runner is a runner with its settings.
type Runner struct {
	RunnerSummary
	TagList         []string          `json:"tag_list"`
	RunUntagged     bool              `json:"run_untagged"`
	Locked          bool              `json:"locked"`
	AccessLevel     RunnerAccessLevel `json:"access_level"`
	MaximumTimeout  Seconds           `json:"maximum_timeout"`
	MaintenanceNote string            `json:"maintenance_note"`
	Version         string            `json:"version"`
	Revision        string            `json:"revision"`
	Platform        string            `json:"platform"`
	Architecture    string            `json:"architecture"`
	ContactedAt     time.Time         `json:"contacted_at"`
	// Token comes only from old servers. It is redacted when printed or logged.
	Token          string    `json:"token"`
	TokenExpiresAt time.Time `json:"token_expires_at"`
	// Projects is nil when GitLab did not send them, as after an update.
	Projects []*ProjectSummary `json:"projects"`
	Groups   []*GroupSummary   `json:"groups"`
}

// RunnerToken holds the token that a runner authenticates with. GitLab shows it only
// once. The token is redacted when it is printed or logged.
type RunnerToken struct {
	// ID is the id of the runner.
	ID             int64     `json:"id"`
	Token          string    `json:"token"`
	TokenExpiresAt time.Time `json:"token_expires_at"`
}

// ListRunnersOptions filters the lists of runners.
type ListRunnersOptions struct {
	ListOptions
	Type   RunnerType   `url:"type,omitempty"`
	Status RunnerStatus `url:"status,omitempty"`
	// Paused keeps the runners that are paused, or those that are not.
	Paused *bool `url:"paused,omitempty"`
	// TagList keeps the runners that have all of these tags.
	TagList       []string `url:"tag_list,brackets,omitempty"`
	VersionPrefix string   `url:"version_prefix,omitempty"`
}

func (s *RunnersService) list(r request, opts *ListRunnersOptions) *Pager[*RunnerSummary] {
	return newPager[RunnerSummary](s.client, r.withQuery(opts), orZero(opts).ListOptions, paging.Traits{})
}

// List returns the runners that the caller may manage.
//
// GitLab API: GET /runners
func (s *RunnersService) List(opts *ListRunnersOptions) *Pager[*RunnerSummary] {
	return s.list(get("/runners"), opts)
}

// ListAll returns every runner of the instance. Only an administrator or an auditor
// may call it.
//
// GitLab API: GET /runners/all
func (s *RunnersService) ListAll(opts *ListRunnersOptions) *Pager[*RunnerSummary] {
	return s.list(get("/runners/all"), opts)
}

// ListForProject returns the runners that a project can use.
//
// GitLab API: GET /projects/:id/runners
func (s *RunnersService) ListForProject(project Project, opts *ListRunnersOptions) *Pager[*RunnerSummary] {
	return s.list(get("/projects/:id/runners", project), opts)
}

// ListForGroup returns the runners that a group can use.
//
// GitLab API: GET /groups/:id/runners
func (s *RunnersService) ListForGroup(group Group, opts *ListRunnersOptions) *Pager[*RunnerSummary] {
	return s.list(get("/groups/:id/runners", group), opts)
}

// GetRunnerOptions varies [RunnersService.Get].
type GetRunnerOptions struct {
	// IncludeProjects fills Runner.Projects. The default is true, which is slow for a
	// runner with many projects.
	IncludeProjects *bool `url:"include_projects,omitempty"`
}

// Get returns a runner.
//
// GitLab API: GET /runners/:id
func (s *RunnersService) Get(ctx context.Context, runnerID int64, opts *GetRunnerOptions) (*Runner, error) {
	return call[Runner](ctx, s.client, get("/runners/:id", id(runnerID)).withQuery(opts))
}

// CreateRunnerOptions describes a new runner.
type CreateRunnerOptions struct {
	// RunnerType is required. A group's runner also needs GroupID, and a project's
	// runner needs ProjectID.
	RunnerType RunnerType `json:"runner_type"`
	GroupID    int64      `json:"group_id,omitzero"`
	ProjectID  int64      `json:"project_id,omitzero"`

	Description     string `json:"description,omitzero"`
	MaintenanceNote string `json:"maintenance_note,omitzero"`
	Paused          bool   `json:"paused,omitzero"`
	// Locked and RunUntagged take GitLab's defaults when nil.
	Locked      *bool             `json:"locked,omitzero"`
	RunUntagged *bool             `json:"run_untagged,omitzero"`
	TagList     []string          `json:"tag_list,omitempty"`
	AccessLevel RunnerAccessLevel `json:"access_level,omitzero"`
	// MaximumTimeout is the longest that a job may run, in whole seconds. It must be 600
	// or more. The default is no limit.
	MaximumTimeout Seconds `json:"maximum_timeout,omitzero"`
}

// Create makes a runner, and returns the token to register it with. It never
// takes effect twice; see [ErrOutcomeUnknown].
//
// GitLab API: POST /user/runners
func (s *RunnersService) Create(ctx context.Context, opts *CreateRunnerOptions) (*RunnerToken, error) {
	o := orZero(opts)
	r := post("/user/runners").require("RunnerType", o.RunnerType != "").
		require("GroupID", o.RunnerType != RunnerTypeGroup || o.GroupID > 0).
		require("ProjectID", o.RunnerType != RunnerTypeProject || o.ProjectID > 0)
	return call[RunnerToken](ctx, s.client, r.withJSON(o))
}

// UpdateRunnerOptions changes a runner. A nil field is left alone, and at least
// one must be set.
type UpdateRunnerOptions struct {
	Description     *string `json:"description,omitzero"`
	MaintenanceNote *string `json:"maintenance_note,omitzero"`
	Paused          *bool   `json:"paused,omitzero"`
	Locked          *bool   `json:"locked,omitzero"`
	RunUntagged     *bool   `json:"run_untagged,omitzero"`
	// TagList replaces the tags, so an empty list removes them.
	TagList     *[]string          `json:"tag_list,omitzero"`
	AccessLevel *RunnerAccessLevel `json:"access_level,omitzero"`
	// MaximumTimeout is the longest that a job may run, in whole seconds. It must be 600
	// or more, or 0 to remove the limit.
	MaximumTimeout *Seconds `json:"maximum_timeout,omitzero"`
}

// Update changes a runner.
//
// GitLab API: PUT /runners/:id
func (s *RunnersService) Update(ctx context.Context, runnerID int64, opts *UpdateRunnerOptions) (*Runner, error) {
	r := put("/runners/:id", id(runnerID)).repeatable()
	if *orZero(opts) == (UpdateRunnerOptions{}) {
		r = r.check(errs.Invalid("at least one option is required"))
	}
	body := struct {
		UpdateRunnerOptions
		// This hides the option of the same name. GitLab refuses 0, and wants null instead.
		MaximumTimeout **Seconds `json:"maximum_timeout,omitzero"`
	}{UpdateRunnerOptions: *orZero(opts)}
	if timeout := body.UpdateRunnerOptions.MaximumTimeout; timeout != nil {
		if *timeout == 0 {
			timeout = nil
		}
		body.MaximumTimeout = &timeout
	}
	return call[Runner](ctx, s.client, r.withJSON(body))
}

// Delete removes a runner. Only an administrator may delete one that serves several
// projects.
//
// GitLab API: DELETE /runners/:id
func (s *RunnersService) Delete(ctx context.Context, runnerID int64) error {
	return s.client.exec(ctx, del("/runners/:id", id(runnerID)))
}

// ResetToken gives a runner a new token, and revokes the old one. It never takes
// effect twice; see [ErrOutcomeUnknown].
//
// GitLab API: POST /runners/:id/reset_authentication_token
func (s *RunnersService) ResetToken(ctx context.Context, runnerID int64) (*RunnerToken, error) {
	token, err := call[RunnerToken](ctx, s.client, post("/runners/:id/reset_authentication_token", id(runnerID)))
	if err == nil {
		token.ID = runnerID
	}
	return token, err
}

// ListRunnerJobsOptions filters [RunnersService.ListJobs].
type ListRunnerJobsOptions struct {
	ListOptions
	Status Status `url:"status,omitempty"`
	// SystemID keeps the jobs of one [RunnerManager].
	SystemID string `url:"system_id,omitempty"`
	// Sort is the order by id. The default is descending.
	Sort Sort `url:"sort,omitempty"`
}

// ListJobs returns the jobs that a runner has taken, newest first. The Project of
// each job has its id, name and path. The list uses keyset pages, unless Page is set or
// Sort is ascending.
//
// GitLab API: GET /runners/:id/jobs
func (s *RunnersService) ListJobs(runnerID int64, opts *ListRunnerJobsOptions) *Pager[*Job] {
	o := *orZero(opts)
	o.Sort = cmp.Or(o.Sort, SortDesc)
	l := paging.Traits{Order: o.Sort.byID(paging.Unordered), Volatile: o.Status != ""}
	if o.Sort == SortDesc {
		l.Keyset = url.Values{"pagination": {"keyset"}}
	}
	return newPager[Job](s.client, get("/runners/:id/jobs", id(runnerID)).withQuery(o).withParam("order_by", "id"), o.ListOptions, l)
}

// Managers returns the machines and processes that have signed in as a runner.
//
// GitLab API: GET /runners/:id/managers
func (s *RunnersService) Managers(ctx context.Context, runnerID int64) ([]*RunnerManager, error) {
	return callAll[RunnerManager](ctx, s.client, get("/runners/:id/managers", id(runnerID)))
}

// ListRunnerProjectsOptions holds the paging options of [RunnersService.ListProjects].
type ListRunnerProjectsOptions struct{ ListOptions }

// ListProjects returns the projects that a runner is assigned to.
//
// GitLab API: GET /runners/:id/projects
func (s *RunnersService) ListProjects(runnerID int64, opts *ListRunnerProjectsOptions) *Pager[*ProjectSummary] {
	return newPager[ProjectSummary](s.client, get("/runners/:id/projects", id(runnerID)), orZero(opts).ListOptions, paging.Traits{})
}

// Assign lets a project use another project's runner. For a group's runner, the error
// is [ErrForbidden]. Only an administrator may assign a locked runner.
//
// GitLab API: POST /projects/:id/runners
func (s *RunnersService) Assign(ctx context.Context, project Project, runnerID int64) (*RunnerSummary, error) {
	r := post("/projects/:id/runners", project).check(route.CheckID("runner_id", runnerID))
	return call[RunnerSummary](ctx, s.client, r.withJSON(map[string]int64{"runner_id": runnerID}))
}

// Unassign undoes [RunnersService.Assign]. For the project that owns the runner, the
// error is [ErrForbidden].
//
// GitLab API: DELETE /projects/:id/runners/:runner_id
func (s *RunnersService) Unassign(ctx context.Context, project Project, runnerID int64) error {
	return s.client.exec(ctx, del("/projects/:id/runners/:runner_id", project, id(runnerID)))
}
