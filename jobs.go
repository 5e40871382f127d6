package gitlabci

import (
	"context"
	"net/url"
	"time"

	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/route"
)

// JobsService reads and steers jobs, and reads their logs.
type JobsService struct{ client *Client }

// Job is an ordinary job or a trigger job, which GitLab also calls a bridge.
type Job struct {
	ID     int64  `json:"id"`
	Name   string `json:"name"`
	Stage  string `json:"stage"`
	Status Status `json:"status"`
	// FailureReason is set only when Status is failed.
	FailureReason FailureReason `json:"failure_reason"`
	Ref           string        `json:"ref"`
	Tag           bool          `json:"tag"`
	AllowFailure  bool          `json:"allow_failure"`
	// Archived is set when the job is too old to act on.
	Archived bool `json:"archived"`
	// IsTrigger marks a trigger job. It is this package's field, not GitLab's.
	// Get, Log, Cancel and Erase answer [ErrNotFound] for such a job. It stays false
	// if you decode GitLab's own JSON with encoding/json.
	IsTrigger bool   `json:"is_trigger"`
	WebURL    string `json:"web_url"`
	// Duration and QueuedDuration grow while the job runs or waits.
	Duration       Seconds   `json:"duration"`
	QueuedDuration Seconds   `json:"queued_duration"`
	Coverage       *Percent  `json:"coverage"`
	CreatedAt      time.Time `json:"created_at"`
	StartedAt      time.Time `json:"started_at"`
	FinishedAt     time.Time `json:"finished_at"`
	ErasedAt       time.Time `json:"erased_at"`

	User     *User            `json:"user"`
	Commit   *Commit          `json:"commit"`
	Project  *JobProject      `json:"project"`
	Pipeline *PipelineSummary `json:"pipeline"`
	// DownstreamPipeline is what a trigger job started, once it has. It can
	// belong to another project.
	DownstreamPipeline *PipelineSummary `json:"downstream_pipeline"`

	// ArtifactsFile is set while the job has an archive that has not expired.
	ArtifactsFile     *ArtifactsFile `json:"artifacts_file"`
	Artifacts         []JobArtifact  `json:"artifacts"`
	ArtifactsExpireAt time.Time      `json:"artifacts_expire_at"`
	TagList           []string       `json:"tag_list"`
	Runner            *RunnerSummary `json:"runner"`
	RunnerManager     *RunnerManager `json:"runner_manager"`
}

func (j *Job) listKey() int64 { return j.ID }

// Commit is the commit that a job ran on.
type Commit struct {
	// ID is the SHA.
	ID             string    `json:"id"`
	ShortID        string    `json:"short_id"`
	ParentIDs      []string  `json:"parent_ids"`
	Title          string    `json:"title"`
	Message        string    `json:"message"`
	AuthorName     string    `json:"author_name"`
	AuthorEmail    string    `json:"author_email"`
	AuthoredDate   time.Time `json:"authored_date"`
	CommitterName  string    `json:"committer_name"`
	CommitterEmail string    `json:"committer_email"`
	CommittedDate  time.Time `json:"committed_date"`
	CreatedAt      time.Time `json:"created_at"`
	WebURL         string    `json:"web_url"`
	// Trailers has one value for each name, ExtendedTrailers all of them.
	Trailers         map[string]string   `json:"trailers"`
	ExtendedTrailers map[string][]string `json:"extended_trailers"`
}

// JobProject is what a job tells of its project. Only the jobs of a runner come
// with the identity; for any other, see [Job.Pipeline].
type JobProject struct {
	ProjectIdentity
	// CIJobTokenScopeEnabled is the old outbound limit on job tokens.
	CIJobTokenScopeEnabled bool `json:"ci_job_token_scope_enabled"`
}

// ArtifactsFile is a job's archive.
type ArtifactsFile struct {
	Filename string `json:"filename"`
	Size     int64  `json:"size"`
}

// JobArtifact is one of the files that GitLab keeps for a job.
type JobArtifact struct {
	// FileType is archive, metadata, trace (the log), or a report such as junit.
	FileType   string `json:"file_type"`
	Filename   string `json:"filename"`
	FileFormat string `json:"file_format"`
	Size       int64  `json:"size"`
}

// ListJobsOptions filters [JobsService.List].
type ListJobsOptions struct {
	ListOptions
	// Scope keeps the jobs that have one of these statuses.
	Scope []Status `url:"scope,brackets,omitempty"`
	// Ref is a branch or a tag, by its short or its full name.
	Ref string `url:"ref,omitempty"`
}

var newestJobsByKeyset = url.Values{"pagination": {"keyset"}, "order_by": {"id"}, "sort": {"desc"}}

// List returns a project's jobs, newest first, with retried attempts and without
// trigger jobs. It pages by keyset unless Page is set, and never has a total.
// A job token may call it.
//
// GitLab API: GET /projects/:id/jobs
func (s *JobsService) List(project Project, opts *ListJobsOptions) *Pager[*Job] {
	o := *orZero(opts)
	o.Ref = route.ShortRef(o.Ref)
	r := get("/projects/:id/jobs", project).withQuery(o).takesJobToken()
	l := paging.Traits{Order: paging.NewestFirst, Volatile: len(o.Scope) > 0, Keyset: newestJobsByKeyset}
	return newPager[Job](s.client, r, o.ListOptions, l).admitting(func(j *Job) bool { return o.Ref == "" || j.Ref == o.Ref })
}

// ListPipelineJobsOptions filters [JobsService.ListForPipeline].
type ListPipelineJobsOptions struct {
	ListOptions
	// Scope keeps the jobs that have one of these statuses.
	Scope []Status `url:"scope,brackets,omitempty"`
	// IncludeRetried adds the attempts that a retry has replaced.
	IncludeRetried bool `url:"include_retried,omitempty"`
}

// ListForPipeline returns a pipeline's jobs, newest first, without its trigger
// jobs. A job token may call it.
//
// GitLab API: GET /projects/:id/pipelines/:pipeline_id/jobs
func (s *JobsService) ListForPipeline(project Project, pipelineID int64, opts *ListPipelineJobsOptions) *Pager[*Job] {
	o := orZero(opts)
	r := get("/projects/:id/pipelines/:pipeline_id/jobs", project, id(pipelineID)).withQuery(o).takesJobToken()
	return newPager[Job](s.client, r, o.ListOptions, paging.Traits{Order: paging.NewestFirst, Volatile: len(o.Scope) > 0})
}

// ListTriggerJobsOptions filters [JobsService.ListTriggerJobs].
type ListTriggerJobsOptions struct {
	ListOptions
	// Scope keeps the jobs that have one of these statuses.
	Scope []Status `url:"scope,brackets,omitempty"`
	// IncludeRetried adds the attempts that a retry has replaced.
	IncludeRetried bool `url:"include_retried,omitempty"`
}

// ListTriggerJobs returns a pipeline's trigger jobs, newest first. It uses the
// route's older name, which every version has. A job token may call it.
//
// GitLab API: GET /projects/:id/pipelines/:pipeline_id/bridges
func (s *JobsService) ListTriggerJobs(project Project, pipelineID int64, opts *ListTriggerJobsOptions) *Pager[*Job] {
	o := orZero(opts)
	r := get("/projects/:id/pipelines/:pipeline_id/bridges", project, id(pipelineID)).withQuery(o).takesJobToken()
	l := paging.Traits{Order: paging.NewestFirst, Volatile: len(o.Scope) > 0}
	return newPager[Job](s.client, r, o.ListOptions, l).admitting(func(j *Job) bool {
		j.IsTrigger = true
		return true
	})
}

// Get returns a job. A trigger job is [ErrNotFound].
//
// GitLab API: GET /projects/:id/jobs/:job_id
func (s *JobsService) Get(ctx context.Context, project Project, jobID int64) (*Job, error) {
	return call[Job](ctx, s.client, get("/projects/:id/jobs/:job_id", project, id(jobID)))
}

// Current returns the job that owns the client's job token. With any other
// token it is [ErrNotFound]. A job token may call it.
//
// GitLab API: GET /job
func (s *JobsService) Current(ctx context.Context) (*Job, error) {
	return call[Job](ctx, s.client, get("/job").takes(jobTokenOnly))
}

// RetryJobOptions passes values to the new attempt of a job.
type RetryJobOptions struct {
	// Inputs need GitLab 18.10.
	Inputs map[string]any `json:"inputs,omitempty"`
}

// Retry runs a job or trigger job again, and returns the new attempt, which has a new
// id. Skipped jobs after it may then run too. The job's status must be success, failed,
// canceled or canceling. Any other job, and one that has already been retried, is
// [ErrForbidden].
//
// GitLab's reply does not show whether the new attempt is a trigger job, so
// [Job.IsTrigger] is not set. Retrying a trigger job starts a new pipeline.
//
// GitLab API: POST /projects/:id/jobs/:job_id/retry
func (s *JobsService) Retry(ctx context.Context, project Project, jobID int64, opts *RetryJobOptions) (*Job, error) {
	return call[Job](ctx, s.client, retryJob(project, jobID).withJSON(orZero(opts)))
}

func retryJob(project Project, jobID int64) request {
	return post("/projects/:id/jobs/:job_id/retry", project, id(jobID)).startsJobs()
}

// CancelJobOptions varies [JobsService.Cancel].
type CancelJobOptions struct {
	// Force ends a job that is stuck in canceling. On a running job it makes the
	// call do nothing.
	Force bool `json:"force,omitzero"`
}

// Cancel stops a job. A running one may be canceling while its after_script
// runs; a finished one comes back unchanged.
//
// GitLab API: POST /projects/:id/jobs/:job_id/cancel
func (s *JobsService) Cancel(ctx context.Context, project Project, jobID int64, opts *CancelJobOptions) (*Job, error) {
	return call[Job](ctx, s.client, post("/projects/:id/jobs/:job_id/cancel", project, id(jobID)).repeatable().withJSON(orZero(opts)))
}

// Erase removes a finished job's log and artifacts, and keeps the job. With
// nothing to remove it is [ErrForbidden].
//
// GitLab API: POST /projects/:id/jobs/:job_id/erase
func (s *JobsService) Erase(ctx context.Context, project Project, jobID int64) (*Job, error) {
	return call[Job](ctx, s.client, post("/projects/:id/jobs/:job_id/erase", project, id(jobID)))
}

// AllowedAgents is the Kubernetes agents that a job may use, and the facts
// about the job that GitLab decided by.
type AllowedAgents struct {
	AllowedAgents []AllowedAgent    `json:"allowed_agents"`
	Job           Reference         `json:"job"`
	Pipeline      Reference         `json:"pipeline"`
	Project       AgentProject      `json:"project"`
	User          *AgentUser        `json:"user"`
	Environment   *AgentEnvironment `json:"environment"`
}

// AllowedAgent is one agent, and the project that configures it.
type AllowedAgent struct {
	ID            int64            `json:"id"`
	ConfigProject *ProjectIdentity `json:"config_project"`
	Configuration map[string]any   `json:"configuration"`
}

// Reference is an object of which GitLab sends only the id.
type Reference struct {
	ID int64 `json:"id"`
}

// AgentProject is a job's project and the groups above it.
type AgentProject struct {
	ID     int64       `json:"id"`
	Groups []Reference `json:"groups"`
}

// AgentUser is the user that a job runs as.
type AgentUser struct {
	User
	RolesInProject []string `json:"roles_in_project"`
}

// AgentEnvironment is the environment that a job deploys to.
type AgentEnvironment struct {
	Tier string `json:"tier"`
	Slug string `json:"slug"`
}

// AllowedAgents returns the agents open to the job that owns the client's job
// token. A job token may call it, and no other.
//
// GitLab API: GET /job/allowed_agents
func (s *JobsService) AllowedAgents(ctx context.Context) (*AllowedAgents, error) {
	return call[AllowedAgents](ctx, s.client, get("/job/allowed_agents").takesJobToken())
}
