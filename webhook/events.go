// Package webhook receives GitLab's pipeline, job and deployment events.
// [NewHandler] serves a hook's URL, and [Parse] reads a body that came another way.
//
// Events are hints. GitLab sends them in no particular order, does not repeat one
// that failed, and drops them while a hook is disabled. When the truth matters, read the
// pipeline or job again through the API.
//
// Fields have the names and types that package gitlabci uses, and all times are in
// UTC. What an event does not say is left at its zero value, and older servers say
// less.
//
// A pipeline's event holds its variables, which may be secrets. They are left out
// when you print the event with fmt or log it with slog, and kept when you save it
// with encoding/json. They do show if you print a struct that has the event in an
// unexported field, if slog writes a struct or slice that holds the event as JSON,
// or if you give the event to the verb %p or %w.
package webhook

import (
	"time"

	"github.com/gitlabci/gitlabci"
)

// Event is one delivery. Exactly one of Pipeline, Job and Deployment is set, except
// in the events that [Options.OtherKinds] adds.
//
// Printing or logging it leaves out its body and the values of its variables.
// Saving it as JSON keeps both.
type Event struct {
	// ID stays the same when GitLab delivers the event again. It is empty after
	// [Parse], and from servers older than 17.4.
	ID         string      `json:"id"`
	Pipeline   *Pipeline   `json:"pipeline"`
	Job        *Job        `json:"job"`
	Deployment *Deployment `json:"deployment"`
	// Body is the request's body as it came, which is what to store or queue. It
	// holds the pipeline's variables in clear text.
	Body []byte `json:"body"`
	// Kind is GitLab's name for the kind of event, such as "pipeline", "deployment" or
	// "push". That of a job is "build". It is the body's object_kind, or else its event_name.
	Kind string `json:"kind"`
}

// Pipeline is a pipeline whose status has changed. GitLab writes the event a little
// after the change, so two events can have the same status, and a status that
// lasted only a moment may never be reported.
type Pipeline struct {
	ID        int64           `json:"id"`
	IID       int64           `json:"iid"`
	ProjectID int64           `json:"project_id"`
	Name      string          `json:"name"`
	Status    gitlabci.Status `json:"status"`
	// DetailedStatus has only its Label, such as "passed with warnings".
	DetailedStatus *gitlabci.DetailedStatus `json:"detailed_status"`
	Source         gitlabci.Source          `json:"source"`
	// Ref is the source branch in the event of a merge request's pipeline, where
	// the API and a job's event say refs/merge-requests/N/head.
	Ref string `json:"ref"`
	// RefStatusName is the state of the ref when the event was written: unknown, success,
	// failed, fixed, broken or still_failing. It follows the ref's newest finished
	// pipeline, which need not be this one.
	RefStatusName string `json:"ref_status_name"`
	SHA           string `json:"sha"`
	BeforeSHA     string `json:"before_sha"`
	Tag           bool   `json:"tag"`
	ProtectedRef  bool   `json:"protected_ref"`
	// DefaultBranch is set when Ref is the default branch. It needs GitLab 19.3.
	DefaultBranch bool      `json:"default_branch"`
	WebURL        string    `json:"web_url"`
	CreatedAt     time.Time `json:"created_at"`
	// StartedAt is known only in a job's event.
	StartedAt time.Time `json:"started_at"`
	// FinishedAt and Duration stay set while a retried pipeline runs again, so
	// judge by Status alone.
	FinishedAt     time.Time        `json:"finished_at"`
	Duration       gitlabci.Seconds `json:"duration"`
	QueuedDuration gitlabci.Seconds `json:"queued_duration"`

	Stages []string `json:"stages"`
	// Jobs has the latest attempt of each job, in no order. GitLab leaves out trigger
	// jobs and other systems' statuses, so a failed pipeline may have no failed job here.
	Jobs      []*Job    `json:"jobs"`
	Variables Variables `json:"variables"`

	Project *Project         `json:"project"`
	Commit  *gitlabci.Commit `json:"commit"`
	User    *gitlabci.User   `json:"user"`
	// MergeRequest is nil for a branch's pipeline, even if the branch has an open
	// merge request.
	MergeRequest *MergeRequest `json:"merge_request"`
	// Upstream is set when another pipeline started this one.
	Upstream *Upstream `json:"upstream"`
}

// Variables maps the keys of a pipeline's own variables to their values. Printing
// or logging it leaves out the values. Saving it as JSON keeps them.
type Variables map[string]string

// Job is a job whose status has changed, or one of a pipeline's jobs. GitLab sends
// no event for a trigger job, nor when a job becomes manual, skipped or scheduled.
type Job struct {
	ID         int64           `json:"id"`
	PipelineID int64           `json:"pipeline_id"`
	ProjectID  int64           `json:"project_id"`
	Name       string          `json:"name"`
	Stage      string          `json:"stage"`
	Status     gitlabci.Status `json:"status"`
	// FailureReason is empty unless Status is failed.
	FailureReason  gitlabci.FailureReason `json:"failure_reason"`
	AllowFailure   bool                   `json:"allow_failure"`
	Ref            string                 `json:"ref"`
	SHA            string                 `json:"sha"`
	Tag            bool                   `json:"tag"`
	WebURL         string                 `json:"web_url"`
	CreatedAt      time.Time              `json:"created_at"`
	StartedAt      time.Time              `json:"started_at"`
	FinishedAt     time.Time              `json:"finished_at"`
	Duration       gitlabci.Seconds       `json:"duration"`
	QueuedDuration gitlabci.Seconds       `json:"queued_duration"`

	User   *gitlabci.User          `json:"user"`
	Runner *gitlabci.RunnerSummary `json:"runner"`
	// RunnerTags are the tags that the runner has, not those that the job asked for.
	RunnerTags  []string        `json:"runner_tags"`
	Environment *JobEnvironment `json:"environment"`

	// When, Manual and ArtifactsFile are known only in a pipeline's event. Manual
	// is set for a manual or delayed job, even after it has run.
	When          string                  `json:"when"`
	Manual        bool                    `json:"manual"`
	ArtifactsFile *gitlabci.ArtifactsFile `json:"artifacts_file"`

	// The other fields are known only in a job's own event. RetriesCount counts the
	// attempts that have been replaced, and Pipeline has no Jobs or Variables.
	RetriesCount    int              `json:"retries_count"`
	Pipeline        *Pipeline        `json:"pipeline"`
	Project         *Project         `json:"project"`
	Commit          *gitlabci.Commit `json:"commit"`
	CommitAuthorURL string           `json:"commit_author_url"`
}

// JobEnvironment is the environment that a job acts on.
type JobEnvironment struct {
	Name string `json:"name"`
	// Action is start, prepare, stop, verify or access.
	Action string                   `json:"action"`
	Tier   gitlabci.EnvironmentTier `json:"tier"`
}

// Deployment is a deployment whose status has changed. GitLab sends no event when one is
// created, skipped or deleted, or when its environment is stopped. Before 19.3 it sends
// none when one is blocked, approved or rejected either.
type Deployment struct {
	ID        int64 `json:"id"`
	ProjectID int64 `json:"project_id"`
	// Status is "approved" or "rejected" when Approval is set. These two occur only
	// in events, and never in the API.
	Status          gitlabci.DeploymentStatus `json:"status"`
	StatusChangedAt time.Time                 `json:"status_changed_at"`
	// Environment is the environment's name, and ExternalURL is its address.
	Environment     string                   `json:"environment"`
	EnvironmentSlug string                   `json:"environment_slug"`
	EnvironmentTier gitlabci.EnvironmentTier `json:"environment_tier"`
	ExternalURL     string                   `json:"external_url"`
	Ref             string                   `json:"ref"`
	// SHA is empty if the commit is gone. Commit.ShortID is known even then.
	SHA string `json:"sha"`
	// JobID is 0 for a deployment that was made through the API.
	JobID  int64  `json:"job_id"`
	JobURL string `json:"job_url"`

	Project *Project         `json:"project"`
	Commit  *gitlabci.Commit `json:"commit"`
	User    *gitlabci.User   `json:"user"`
	// Approval is set when the event tells of someone's decision. It needs GitLab 19.3.
	Approval *Approval `json:"approval"`
}

// Approval is one person's decision about a blocked deployment.
type Approval struct {
	ID        int64                   `json:"id"`
	Status    gitlabci.ApprovalStatus `json:"status"`
	Comment   string                  `json:"comment"`
	CreatedAt time.Time               `json:"created_at"`
	User      *gitlabci.User          `json:"user"`
	Rule      *gitlabci.ApprovalRule  `json:"approval_rule"`
}

// Project is the project in which an event happened.
type Project struct {
	ID   int64  `json:"id"`
	Name string `json:"name"`
	// NameWithNamespace and NamespaceName are for display, and are not paths. The
	// first is known only in a job's event.
	NameWithNamespace string `json:"name_with_namespace"`
	NamespaceName     string `json:"namespace_name"`
	PathWithNamespace string `json:"path_with_namespace"`
	Description       string `json:"description"`
	DefaultBranch     string `json:"default_branch"`
	// Visibility is private, internal or public.
	Visibility    string `json:"visibility"`
	CIConfigPath  string `json:"ci_config_path"`
	WebURL        string `json:"web_url"`
	AvatarURL     string `json:"avatar_url"`
	SSHURLToRepo  string `json:"ssh_url_to_repo"`
	HTTPURLToRepo string `json:"http_url_to_repo"`
}

// MergeRequest is the merge request that a pipeline runs for.
type MergeRequest struct {
	ID                  int64                      `json:"id"`
	IID                 int64                      `json:"iid"`
	Title               string                     `json:"title"`
	State               gitlabci.MergeRequestState `json:"state"`
	MergeStatus         string                     `json:"merge_status"`
	DetailedMergeStatus string                     `json:"detailed_merge_status"`
	SourceBranch        string                     `json:"source_branch"`
	SourceProjectID     int64                      `json:"source_project_id"`
	TargetBranch        string                     `json:"target_branch"`
	TargetProjectID     int64                      `json:"target_project_id"`
	WebURL              string                     `json:"web_url"`
}

// Upstream names the pipeline and the job that started a pipeline.
type Upstream struct {
	PipelineID int64 `json:"pipeline_id"`
	JobID      int64 `json:"job_id"`
	ProjectID  int64 `json:"project_id"`
	// Project has only its ID, PathWithNamespace and WebURL.
	Project *Project `json:"project"`
}
