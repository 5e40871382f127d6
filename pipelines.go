package gitlabci

import (
	"context"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/route"
)

// PipelinesService starts, reads and steers pipelines.
type PipelinesService struct{ client *Client }

// PipelineSummary is what lists and nested objects carry of a pipeline;
// [PipelinesService.Get] has the rest.
type PipelineSummary struct {
	ID int64 `json:"id"`
	// IID counts within the project. No route takes it.
	IID       int64 `json:"iid"`
	ProjectID int64 `json:"project_id"`
	// Name is sent only in a project's list of pipelines.
	Name      string    `json:"name"`
	Status    Status    `json:"status"`
	Source    Source    `json:"source"`
	Ref       string    `json:"ref"`
	SHA       string    `json:"sha"`
	WebURL    string    `json:"web_url"`
	CreatedAt time.Time `json:"created_at"`
	UpdatedAt time.Time `json:"updated_at"`
}

func (p *PipelineSummary) listKey() int64 { return p.ID }

// Pipeline is one run of a project's CI/CD configuration.
type Pipeline struct {
	ID int64 `json:"id"`
	// IID counts within the project. No route takes it.
	IID       int64 `json:"iid"`
	ProjectID int64 `json:"project_id"`
	// Name is missing from the replies to Create, Retry and Cancel.
	Name      string `json:"name"`
	Status    Status `json:"status"`
	Source    Source `json:"source"`
	Ref       string `json:"ref"`
	SHA       string `json:"sha"`
	BeforeSHA string `json:"before_sha"`
	Tag       bool   `json:"tag"`
	// Archived is set when the pipeline is too old to act on.
	Archived bool `json:"archived"`
	// YAMLErrors is empty on pipelines from GitLab 18.9, even if the configuration
	// is broken. [LintService.Stored] at the pipeline's commit gives the message.
	YAMLErrors     string          `json:"yaml_errors"`
	User           *User           `json:"user"`
	WebURL         string          `json:"web_url"`
	Duration       Seconds         `json:"duration"`
	QueuedDuration Seconds         `json:"queued_duration"`
	Coverage       *Percent        `json:"coverage"`
	CreatedAt      time.Time       `json:"created_at"`
	UpdatedAt      time.Time       `json:"updated_at"`
	StartedAt      time.Time       `json:"started_at"`
	FinishedAt     time.Time       `json:"finished_at"`
	CommittedAt    time.Time       `json:"committed_at"`
	DetailedStatus *DetailedStatus `json:"detailed_status"`
}

// DetailedStatus is how GitLab's pages show a status.
type DetailedStatus struct {
	Icon         string         `json:"icon"`
	Text         string         `json:"text"`
	Label        string         `json:"label"`
	Group        string         `json:"group"`
	Tooltip      string         `json:"tooltip"`
	Favicon      string         `json:"favicon"`
	HasDetails   bool           `json:"has_details"`
	DetailsPath  string         `json:"details_path"`
	Illustration map[string]any `json:"illustration"`
	Action       *StatusAction  `json:"action"`
}

// StatusAction is the button that GitLab's pages show beside a status.
type StatusAction struct {
	Icon   string `json:"icon"`
	Title  string `json:"title"`
	Path   string `json:"path"`
	Method string `json:"method"`
}

// PipelineScope is a coarse filter on pipelines.
type PipelineScope string

// The scopes of a list of pipelines.
const (
	PipelineScopeRunning  PipelineScope = "running"
	PipelineScopePending  PipelineScope = "pending"
	PipelineScopeFinished PipelineScope = "finished" // success, failed or canceled, but not skipped
	PipelineScopeBranches PipelineScope = "branches" // the newest pipeline of each branch
	PipelineScopeTags     PipelineScope = "tags"     // the newest pipeline of each tag
)

func (s PipelineScope) admits(status Status) bool {
	switch s {
	case PipelineScopeRunning, PipelineScopePending:
		return status == Status(s)
	case PipelineScopeFinished:
		return status.Finished() && status != StatusSkipped
	default:
		return true
	}
}

// PipelineOrder is the field that a list of pipelines is sorted by.
type PipelineOrder string

// The orders of a list of pipelines.
const (
	PipelineOrderID        PipelineOrder = "id"
	PipelineOrderStatus    PipelineOrder = "status"
	PipelineOrderRef       PipelineOrder = "ref"
	PipelineOrderUpdatedAt PipelineOrder = "updated_at"
	PipelineOrderUserID    PipelineOrder = "user_id"
)

// ListPipelinesOptions filters [PipelinesService.List].
type ListPipelinesOptions struct {
	ListOptions
	Scope  PipelineScope `url:"scope,omitempty"`
	Status Status        `url:"status,omitempty"`
	Source Source        `url:"source,omitempty"`
	// Ref is a branch or a tag, by its short or its full name. A branch also gives
	// the pipelines of merge requests from it.
	Ref string `url:"ref,omitempty"`
	// SHA must be written in full.
	SHA      string `url:"sha,omitempty"`
	Name     string `url:"name,omitempty"`
	Username string `url:"username,omitempty"`
	// YAMLErrors keeps the pipelines that have [Pipeline.YAMLErrors], and so finds
	// only old ones.
	YAMLErrors    bool      `url:"yaml_errors,omitempty"`
	UpdatedAfter  time.Time `url:"updated_after,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
	UpdatedBefore time.Time `url:"updated_before,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
	CreatedAfter  time.Time `url:"created_after,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
	CreatedBefore time.Time `url:"created_before,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
	// OrderBy and Sort are by default id and descending.
	OrderBy PipelineOrder `url:"order_by,omitempty"`
	Sort    Sort          `url:"sort,omitempty"`
}

// List returns a project's pipelines, newest first. Child pipelines are left
// out, unless Source is [SourceParentPipeline]. A job token may call it.
//
// GitLab API: GET /projects/:id/pipelines
func (s *PipelinesService) List(project Project, opts *ListPipelinesOptions) *Pager[*PipelineSummary] {
	o := *orZero(opts)
	l := paging.Traits{Volatile: o.Scope != "" || o.Status != "" || o.Name != "" || !o.UpdatedAfter.IsZero() || !o.UpdatedBefore.IsZero()}
	if o.OrderBy == "" || o.OrderBy == PipelineOrderID {
		l.Order = o.Sort.byID(paging.NewestFirst)
	}
	o.Ref = route.ShortRef(o.Ref)
	r := get("/projects/:id/pipelines", project).withQuery(o).takesJobToken()
	return newPager[PipelineSummary](s.client, r, o.ListOptions, l).admitting(func(p *PipelineSummary) bool {
		return between(p.CreatedAt, o.CreatedAfter, o.CreatedBefore)
	})
}

// between checks a time from GitLab against optional bounds. GitLab compares
// microseconds but shows milliseconds, so the lower bound is taken as loosely.
// A time that the server did not send is within no bounds.
func between(t, after, before time.Time) bool {
	if after.IsZero() && before.IsZero() {
		return true
	}
	return !t.IsZero() && !t.Before(after.Truncate(time.Millisecond)) && (before.IsZero() || t.Before(before))
}

// Get returns a pipeline, which may be a child pipeline. A job token may call it.
//
// GitLab API: GET /projects/:id/pipelines/:pipeline_id
func (s *PipelinesService) Get(ctx context.Context, project Project, pipelineID int64) (*Pipeline, error) {
	return call[Pipeline](ctx, s.client, get("/projects/:id/pipelines/:pipeline_id", project, id(pipelineID)).takesJobToken())
}

// Latest returns the newest pipeline of a ref's head commit; an empty ref is the
// default branch. When that commit has none, GitLab answers [ErrForbidden].
//
// GitLab API: GET /projects/:id/pipelines/latest
func (s *PipelinesService) Latest(ctx context.Context, project Project, ref string) (*Pipeline, error) {
	return call[Pipeline](ctx, s.client, get("/projects/:id/pipelines/latest", project).withParam("ref", route.ShortRef(ref)))
}

// CreatePipelineOptions describes a pipeline to start.
type CreatePipelineOptions struct {
	// Ref is a branch or a tag, not a commit. It is required.
	Ref       string
	Variables map[string]string
	// FileVariables reach jobs as files that hold the values.
	FileVariables map[string]string
	// Inputs fill the configuration's spec:inputs, from GitLab 17.10 on.
	Inputs map[string]any
}

// Create starts a pipeline. It never takes effect twice: if the answer is lost,
// the error matches [ErrOutcomeUnknown], and [PipelinesService.CreateOnce] is the way
// to go on from there. An unknown ref or a broken configuration is [ErrInvalid], and
// leaves no pipeline behind.
//
// GitLab API: POST /projects/:id/pipeline
func (s *PipelinesService) Create(ctx context.Context, project Project, opts *CreatePipelineOptions) (*Pipeline, error) {
	return s.client.createPipeline(ctx, orZero(opts).request(project))
}

func (o *CreatePipelineOptions) request(project Project) request {
	body := struct {
		Ref       string         `json:"ref"`
		Variables []wireVariable `json:"variables,omitempty"`
		Inputs    map[string]any `json:"inputs,omitempty"`
	}{o.Ref, append(wireVariables(o.Variables, VariableTypeEnv), wireVariables(o.FileVariables, VariableTypeFile)...), o.Inputs}
	return post("/projects/:id/pipeline", project).require("Ref", o.Ref != "").carrying(o.Variables, o.FileVariables).withJSON(body)
}

// UpdatePipelineOptions changes a pipeline's metadata.
type UpdatePipelineOptions struct {
	// Name is required.
	Name *string `json:"name,omitzero"`
}

// Update renames a pipeline. A job token may call it.
//
// GitLab API: PUT /projects/:id/pipelines/:pipeline_id/metadata
func (s *PipelinesService) Update(ctx context.Context, project Project, pipelineID int64, opts *UpdatePipelineOptions) (*Pipeline, error) {
	r := put("/projects/:id/pipelines/:pipeline_id/metadata", project, id(pipelineID)).repeatable().takesJobToken()
	return call[Pipeline](ctx, s.client, r.require("Name", orZero(opts).Name != nil).withJSON(opts))
}

// Retry runs a pipeline's failed and canceled jobs again, under new ids. It never
// reruns a trigger job and never touches a child pipeline; for those, use
// [PipelinesService.RetryFailed]. The reply can still show the old status, and
// [PipelinesService.Wait] allows for that.
//
// Do not retry a downstream pipeline in which nothing has failed. GitLab sets the
// trigger job that waits for it back to pending, and nothing ends that job again.
//
// GitLab API: POST /projects/:id/pipelines/:pipeline_id/retry
func (s *PipelinesService) Retry(ctx context.Context, project Project, pipelineID int64) (*Pipeline, error) {
	return call[Pipeline](ctx, s.client, post("/projects/:id/pipelines/:pipeline_id/retry", project, id(pipelineID)).startsJobs())
}

// Cancel stops a pipeline's jobs and, in the background, its child pipelines. It
// does not stop pipelines in other projects. If the pipeline is finished, Cancel
// succeeds and does nothing, so its children run on. [PipelinesService.CancelTree]
// stops them all. Cancel also does nothing to a pipeline of source external, which
// only the systems that report to it can end. The reply can still show the old status.
//
// GitLab API: POST /projects/:id/pipelines/:pipeline_id/cancel
func (s *PipelinesService) Cancel(ctx context.Context, project Project, pipelineID int64) (*Pipeline, error) {
	return call[Pipeline](ctx, s.client, post("/projects/:id/pipelines/:pipeline_id/cancel", project, id(pipelineID)).repeatable())
}

// Delete removes a pipeline with its jobs, logs and artifacts. Its child
// pipelines stay. Its deployments lose their jobs, so there is no rolling back to
// them afterwards, and GitLab does not refuse even if one of them is live.
//
// GitLab API: DELETE /projects/:id/pipelines/:pipeline_id
func (s *PipelinesService) Delete(ctx context.Context, project Project, pipelineID int64) error {
	return s.client.exec(ctx, del("/projects/:id/pipelines/:pipeline_id", project, id(pipelineID)))
}

// Variables returns the variables that a pipeline was started with.
//
// GitLab API: GET /projects/:id/pipelines/:pipeline_id/variables
func (s *PipelinesService) Variables(ctx context.Context, project Project, pipelineID int64) ([]*PipelineVariable, error) {
	return callAll[PipelineVariable](ctx, s.client, get("/projects/:id/pipelines/:pipeline_id/variables", project, id(pipelineID)))
}

// ListMergeRequestPipelinesOptions pages [PipelinesService.ListForMergeRequest].
type ListMergeRequestPipelinesOptions struct{ ListOptions }

// ListForMergeRequest returns a merge request's pipelines, and those of its
// branch. Some can belong to a fork, so go on by each one's ProjectID.
//
// GitLab API: GET /projects/:id/merge_requests/:merge_request_iid/pipelines
func (s *PipelinesService) ListForMergeRequest(project Project, mergeRequestIID int64, opts *ListMergeRequestPipelinesOptions) *Pager[*PipelineSummary] {
	r := get("/projects/:id/merge_requests/:merge_request_iid/pipelines", project, id(mergeRequestIID))
	return newPager[PipelineSummary](s.client, r, orZero(opts).ListOptions, paging.Traits{})
}

// CreateForMergeRequest starts a merge request pipeline. It never takes effect
// twice; see [ErrOutcomeUnknown].
//
// GitLab answers 405 if the merge request has no commits, and [ErrInvalid] if no
// job applies to it. A broken configuration is no error: it gives a failed pipeline.
//
// GitLab API: POST /projects/:id/merge_requests/:merge_request_iid/pipelines
func (s *PipelinesService) CreateForMergeRequest(ctx context.Context, project Project, mergeRequestIID int64) (*Pipeline, error) {
	return s.client.createPipeline(ctx, post("/projects/:id/merge_requests/:merge_request_iid/pipelines", project, id(mergeRequestIID)))
}

// QueueForMergeRequest is [PipelinesService.CreateForMergeRequest] in GitLab's
// background. It returns sooner, and tells neither the pipeline nor a failure.
//
// GitLab API: POST /projects/:id/merge_requests/:merge_request_iid/pipelines
func (s *PipelinesService) QueueForMergeRequest(ctx context.Context, project Project, mergeRequestIID int64) error {
	r := post("/projects/:id/merge_requests/:merge_request_iid/pipelines", project, id(mergeRequestIID))
	return s.client.exec(ctx, r.withJSON(map[string]bool{"async": true}))
}

// UserPipeline is a pipeline in the list of the caller's own.
type UserPipeline struct {
	PipelineSummary
	Project        *ProjectIdentity `json:"project"`
	Duration       Seconds          `json:"duration"`
	QueuedDuration Seconds          `json:"queued_duration"`
	StartedAt      time.Time        `json:"started_at"`
	FinishedAt     time.Time        `json:"finished_at"`
	DetailedStatus *DetailedStatus  `json:"detailed_status"`
	// MergeRequest is nil unless the pipeline is a merge request's.
	MergeRequest *MergeRequestSummary `json:"merge_request"`
}

// ListMyPipelinesOptions filters [PipelinesService.ListMine]. Page cannot be used.
type ListMyPipelinesOptions struct {
	ListOptions
	Source        Source    `url:"source,omitempty"`
	CreatedAfter  time.Time `url:"created_after,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
	CreatedBefore time.Time `url:"created_before,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
}

// ListMine returns the recent pipelines that the caller started in any project,
// newest first. A server older than about GitLab 19.3 lacks the route, which
// shows as [errors.ErrUnsupported].
//
// GitLab API: GET /pipelines
func (s *PipelinesService) ListMine(opts *ListMyPipelinesOptions) *Pager[*UserPipeline] {
	o := *orZero(opts)
	r := get("/pipelines").withQuery(o)
	if o.Page != 0 {
		r = r.check(errs.Invalid("this list has no numbered pages; use Cursor in place of Page"))
	}
	return newPager[UserPipeline](s.client, r, o.ListOptions, paging.Traits{}).admitting(func(p *UserPipeline) bool {
		return between(p.CreatedAt, o.CreatedAfter, o.CreatedBefore)
	})
}
