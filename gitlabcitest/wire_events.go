package gitlabcitest

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"github.com/gitlabci/gitlabci"
)

// GitLab 18.9 spells the times of an event in one way, and those of a test in another.
const (
	ordinaryTimes = "2006-01-02 15:04:05 UTC"
	testTimes     = "2006-01-02T15:04:05.000Z"
)

const redacted = "[REDACTED]"

// eventWriter writes the bodies of events.
type eventWriter struct {
	world  *world
	layout string
}

func formatTime(t time.Time, layout string) *string {
	if t.IsZero() {
		return nil
	}
	return new(t.UTC().Format(layout))
}

func (e eventWriter) time(t time.Time) *string { return formatTime(t, e.layout) }

func iso(t time.Time) *string { return formatTime(t, time.RFC3339) }

func encode[T any](body T) string { return jsonReply(http.StatusOK, body).body }

type eventUser struct {
	ID        int64  `json:"id"`
	Name      string `json:"name"`
	Username  string `json:"username"`
	AvatarURL null   `json:"avatar_url"`
	Email     string `json:"email"`
}

func (u *userState) inEvent() eventUser {
	return eventUser{ID: u.id, Name: u.name, Username: u.name, Email: redacted} // none is public
}

type eventProject struct {
	ID              int64  `json:"id"`
	Name            string `json:"name"`
	Description     null   `json:"description"`
	WebURL          string `json:"web_url"`
	AvatarURL       null   `json:"avatar_url"`
	SSHURL          string `json:"git_ssh_url"`
	HTTPURL         string `json:"git_http_url"`
	Namespace       string `json:"namespace"`
	VisibilityLevel int    `json:"visibility_level"`
	Path            string `json:"path_with_namespace"`
	DefaultBranch   string `json:"default_branch"`
	CIConfigPath    null   `json:"ci_config_path"`
}

func (e eventWriter) project(p *projectState) eventProject {
	rest := e.world.wireProjectBasic(p)
	return eventProject{
		ID: p.id, Name: rest.Name, WebURL: rest.WebURL, SSHURL: rest.SSHURL, HTTPURL: rest.HTTPURL,
		Namespace: rest.Namespace.Name, Path: p.path, DefaultBranch: defaultBranch,
	}
}

type eventRunner struct {
	ID          int64     `json:"id"`
	Description string    `json:"description"`
	Type        string    `json:"runner_type"`
	Active      bool      `json:"active"`
	IsShared    bool      `json:"is_shared"`
	Tags        [0]string `json:"tags"`
}

func (r *wireRunner) inEvent() *eventRunner {
	if r == nil {
		return nil
	}
	return &eventRunner{ID: r.ID, Description: r.Description, Type: r.Type, Active: r.Active, IsShared: r.IsShared}
}

type eventSource struct {
	Project struct {
		ID     int64  `json:"id"`
		WebURL string `json:"web_url"`
		Path   string `json:"path_with_namespace"`
	} `json:"project"`
	JobID      int64 `json:"job_id"`
	PipelineID int64 `json:"pipeline_id"`
}

func (e eventWriter) source(p *pipelineState) *eventSource {
	if p.upstream == nil {
		return nil
	}
	project := e.project(p.upstream.project)
	source := &eventSource{JobID: cmp.Or(p.trigger, p.tokenJob).id, PipelineID: p.upstream.id}
	source.Project.ID, source.Project.WebURL, source.Project.Path = project.ID, project.WebURL, project.Path
	return source
}

type eventEnvironment struct {
	Name   string `json:"name"`
	Action string `json:"action"`
}

func (j *Job) eventEnvironment() *eventEnvironment {
	if j.Environment == "" {
		return nil
	}
	return &eventEnvironment{j.Environment, "start"}
}

type eventVariable struct {
	Key   string  `json:"key"`
	Value *string `json:"value"`
}

type eventPipeline struct {
	ID             int64           `json:"id"`
	IID            int64           `json:"iid"`
	Name           *string         `json:"name"`
	Ref            string          `json:"ref"`
	RefStatus      string          `json:"ref_status_name"`
	Tag            bool            `json:"tag"`
	SHA            string          `json:"sha"`
	BeforeSHA      string          `json:"before_sha"`
	Source         gitlabci.Source `json:"source"`
	Status         gitlabci.Status `json:"status"`
	DetailedStatus string          `json:"detailed_status"`
	Stages         []string        `json:"stages"`
	CreatedAt      *string         `json:"created_at"`
	FinishedAt     *string         `json:"finished_at"`
	Duration       *int            `json:"duration"`
	QueuedDuration *int            `json:"queued_duration"`
	ProtectedRef   bool            `json:"protected_ref"`
	Variables      []eventVariable `json:"variables"`
	URL            string          `json:"url"`
}

type eventCommit struct {
	ID        string `json:"id"`
	Message   string `json:"message"`
	Title     string `json:"title"`
	Timestamp string `json:"timestamp"`
	URL       string `json:"url"`
	Author    struct {
		Name  string `json:"name"`
		Email string `json:"email"`
	} `json:"author"`
}

type eventMergeRequest struct {
	ID                  int64  `json:"id"`
	IID                 int64  `json:"iid"`
	Title               string `json:"title"`
	SourceBranch        string `json:"source_branch"`
	SourceProjectID     int64  `json:"source_project_id"`
	TargetBranch        string `json:"target_branch"`
	TargetProjectID     int64  `json:"target_project_id"`
	State               string `json:"state"`
	MergeStatus         string `json:"merge_status"`
	DetailedMergeStatus string `json:"detailed_merge_status"`
	URL                 string `json:"url"`
}

func (e eventWriter) mergeRequest(m *mergeRequestState) *eventMergeRequest {
	if m == nil {
		return nil
	}
	rest := e.world.wireMergeRequestBasic(m)
	return &eventMergeRequest{
		m.id, m.iid, m.Title, m.Branch, m.project.id, defaultBranch, m.project.id, m.state, rest.MergeStatus, rest.DetailedMergeStatus, rest.WebURL,
	}
}

func (e eventWriter) pipeline(p *pipelineState) string {
	var body struct {
		Kind         string             `json:"object_kind"`
		Pipeline     eventPipeline      `json:"object_attributes"`
		MergeRequest *eventMergeRequest `json:"merge_request"`
		User         eventUser          `json:"user"`
		Project      eventProject       `json:"project"`
		Commit       eventCommit        `json:"commit"`
		Builds       []eventBuild       `json:"builds"`
		Source       *eventSource       `json:"source_pipeline,omitempty"`
	}
	rest, commit, author := e.world.wirePipeline(p), e.world.wireCommit(p.project, p.commit), e.world.users[0]
	body.Kind, body.User, body.Project, body.Source = "pipeline", p.user.inEvent(), e.project(p.project), e.source(p)
	body.Pipeline = eventPipeline{
		ID: p.id, IID: p.iid, Name: orNull(p.name), Ref: p.sourceRef(), RefStatus: cmp.Or(p.project.refStatuses[p.ref], "unknown"),
		Tag: rest.Tag, SHA: rest.SHA, BeforeSHA: rest.BeforeSHA, Source: p.source, Status: p.status, DetailedStatus: rest.DetailedStatus.Label,
		Stages: p.stages(), CreatedAt: e.time(p.created), FinishedAt: e.time(p.finished), Duration: rest.Duration, QueuedDuration: rest.QueuedDuration,
		Variables: convert(p.variables, func(v pipelineVariable) eventVariable { return eventVariable{v.Key, v.Value} }), URL: rest.WebURL,
	}
	body.Commit = eventCommit{
		ID: commit.ID, Message: commit.Message, Title: commit.Title, Timestamp: p.project.committed(p.commit).Format("2006-01-02T15:04:05-07:00"), URL: commit.WebURL,
	}
	body.Commit.Author.Name, body.Commit.Author.Email = author.name, author.email()
	body.MergeRequest = e.mergeRequest(p.mergeRequest())
	body.Builds = convert(filter(p.latestJobs(), (*jobState).isBuild), e.build)
	return encode(body)
}

func (p *pipelineState) stages() []string {
	firstAttempts := filter(p.jobs, func(j *jobState) bool { return j.attempt == 0 })
	return slices.Compact(convert(firstAttempts, func(j *jobState) string { return j.spec.Stage }))
}

type eventBuild struct {
	ID             int64                   `json:"id"`
	Stage          string                  `json:"stage"`
	Name           string                  `json:"name"`
	Status         gitlabci.Status         `json:"status"`
	CreatedAt      *string                 `json:"created_at"`
	StartedAt      *string                 `json:"started_at"`
	FinishedAt     *string                 `json:"finished_at"`
	Duration       *float64                `json:"duration"`
	QueuedDuration *float64                `json:"queued_duration"`
	FailureReason  *gitlabci.FailureReason `json:"failure_reason"`
	When           string                  `json:"when"`
	Manual         bool                    `json:"manual"`
	AllowFailure   bool                    `json:"allow_failure"`
	User           eventUser               `json:"user"`
	Runner         *eventRunner            `json:"runner"`
	Artifacts      struct {
		Filename *string `json:"filename"`
		Size     *int    `json:"size"`
	} `json:"artifacts_file"`
	Environment *eventTieredEnvironment `json:"environment"`
}

type eventTieredEnvironment struct {
	*eventEnvironment
	Tier *string `json:"deployment_tier"`
}

func (e eventWriter) build(j *jobState) eventBuild {
	rest := e.world.wireJob(j)
	build := eventBuild{
		ID: j.id, Stage: rest.Stage, Name: rest.Name, Status: j.status,
		CreatedAt: e.time(j.created), StartedAt: e.time(j.started), FinishedAt: e.time(j.finished),
		Duration: rest.Duration, QueuedDuration: rest.QueuedDuration, FailureReason: orNull(rest.FailureReason),
		When: j.spec.whenKeyword(), Manual: j.spec.Manual || j.spec.Delay > 0, AllowFailure: rest.AllowFailure,
		User: j.user.inEvent(), Runner: rest.Runner.inEvent(),
	}
	if file := rest.ArtifactsFile; file != nil {
		build.Artifacts.Filename, build.Artifacts.Size = &file.Filename, &file.Size
	}
	if named := j.spec.eventEnvironment(); named != nil {
		build.Environment = &eventTieredEnvironment{eventEnvironment: named}
		if stored := j.pipeline.project.environment(named.Name); stored != nil {
			build.Environment.Tier = &stored.tier
		}
	}
	return build
}

func (j *Job) whenKeyword() string {
	switch {
	case j.Manual:
		return "manual"
	case j.Delay > 0:
		return "delayed"
	}
	return [...]string{WhenOnSuccess: "on_success", WhenOnFailure: "on_failure", WhenAlways: "always"}[j.When]
}

type eventJob struct {
	Kind           string                 `json:"object_kind"`
	Ref            string                 `json:"ref"`
	Tag            bool                   `json:"tag"`
	BeforeSHA      string                 `json:"before_sha"`
	SHA            string                 `json:"sha"`
	Retries        int                    `json:"retries_count"`
	ID             int64                  `json:"build_id"`
	Name           string                 `json:"build_name"`
	Stage          string                 `json:"build_stage"`
	Status         gitlabci.Status        `json:"build_status"`
	CreatedAt      *string                `json:"build_created_at"`
	StartedAt      *string                `json:"build_started_at"`
	FinishedAt     *string                `json:"build_finished_at"`
	CreatedISO     *string                `json:"build_created_at_iso"`
	StartedISO     *string                `json:"build_started_at_iso"`
	FinishedISO    *string                `json:"build_finished_at_iso"`
	Duration       *float64               `json:"build_duration"`
	QueuedDuration *float64               `json:"build_queued_duration"`
	AllowFailure   bool                   `json:"build_allow_failure"`
	FailureReason  gitlabci.FailureReason `json:"build_failure_reason"`
	PipelineID     int64                  `json:"pipeline_id"`
	Runner         *eventRunner           `json:"runner"`
	ProjectID      int64                  `json:"project_id"`
	ProjectName    string                 `json:"project_name"`
	User           eventUser              `json:"user"`
	Commit         eventJobCommit         `json:"commit"`
	Repository     eventRepository        `json:"repository"`
	Project        eventProject           `json:"project"`
	Environment    *eventEnvironment      `json:"environment"`
	Source         *eventSource           `json:"source_pipeline,omitempty"`
}

// eventJobCommit is mostly about the pipeline, whatever its name says.
type eventJobCommit struct {
	ID          int64           `json:"id"`
	Name        *string         `json:"name"`
	SHA         string          `json:"sha"`
	Message     string          `json:"message"`
	AuthorName  string          `json:"author_name"`
	AuthorEmail string          `json:"author_email"`
	AuthorURL   string          `json:"author_url"`
	Status      gitlabci.Status `json:"status"`
	Duration    *int            `json:"duration"`
	StartedAt   *string         `json:"started_at"`
	FinishedAt  *string         `json:"finished_at"`
	StartedISO  *string         `json:"started_at_iso"`
	FinishedISO *string         `json:"finished_at_iso"`
}

type eventRepository struct {
	Name            string `json:"name"`
	URL             string `json:"url"`
	Description     null   `json:"description"`
	Homepage        string `json:"homepage"`
	HTTPURL         string `json:"git_http_url"`
	SSHURL          string `json:"git_ssh_url"`
	VisibilityLevel int    `json:"visibility_level"`
}

func (e eventWriter) job(j *jobState) string {
	p, w := j.pipeline, e.world
	rest, pipeline, project, author := w.wireJob(j), w.wirePipeline(p), e.project(p.project), w.users[0]
	return encode(eventJob{
		Kind: "build", Ref: rest.Ref, Tag: rest.Tag, BeforeSHA: pipeline.BeforeSHA, SHA: pipeline.SHA, Retries: p.latest[rest.Name].attempt,
		ID: j.id, Name: rest.Name, Stage: rest.Stage, Status: j.status,
		CreatedAt: e.time(j.created), StartedAt: e.time(j.started), FinishedAt: e.time(j.finished),
		CreatedISO: iso(j.created), StartedISO: iso(j.started), FinishedISO: iso(j.finished),
		Duration: rest.Duration, QueuedDuration: rest.QueuedDuration, AllowFailure: rest.AllowFailure,
		FailureReason: cmp.Or(j.reason, gitlabci.FailureReasonUnknownFailure), PipelineID: p.id, Runner: rest.Runner.inEvent(),
		ProjectID: project.ID, ProjectName: w.wireProjectBasic(p.project).NameWithNamespace, User: j.user.inEvent(),
		Commit: eventJobCommit{
			ID: p.id, Name: orNull(p.name), SHA: pipeline.SHA, Message: rest.Commit.Message,
			AuthorName: author.name, AuthorEmail: author.email(), AuthorURL: w.wireUser(author).WebURL, Status: p.status, Duration: pipeline.Duration,
			StartedAt: e.time(p.started), FinishedAt: e.time(p.finished), StartedISO: iso(p.started), FinishedISO: iso(p.finished),
		},
		Repository: eventRepository{Name: project.Name, URL: project.SSHURL, Homepage: project.WebURL, HTTPURL: project.HTTPURL, SSHURL: project.SSHURL},
		Project:    project, Environment: j.spec.eventEnvironment(), Source: e.source(p),
	})
}

type eventDeployment struct {
	Kind        string            `json:"object_kind"`
	Status      gitlabci.Status   `json:"status"`
	ChangedAt   *string           `json:"status_changed_at"`
	ID          int64             `json:"deployment_id"`
	JobID       *int64            `json:"deployable_id"`
	JobURL      *string           `json:"deployable_url"`
	Environment string            `json:"environment"`
	Tier        string            `json:"environment_tier"`
	Slug        string            `json:"environment_slug"`
	ExternalURL *string           `json:"environment_external_url"`
	Project     eventOlderProject `json:"project"`
	ShortSHA    string            `json:"short_sha"`
	User        eventUser         `json:"user"`
	UserURL     string            `json:"user_url"`
	CommitURL   string            `json:"commit_url"`
	CommitTitle string            `json:"commit_title"`
	Ref         string            `json:"ref"`
}

// eventOlderProject repeats some fields under the names that they once had.
type eventOlderProject struct {
	eventProject
	Homepage string `json:"homepage"`
	URL      string `json:"url"`
	SSH      string `json:"ssh_url"`
	HTTP     string `json:"http_url"`
}

func (e eventWriter) deployment(d *deploymentState, status gitlabci.Status, changed time.Time) string {
	env, project, user := d.environment, e.project(d.environment.project), d.user
	body := eventDeployment{
		Kind: "deployment", Status: status, ChangedAt: formatTime(changed, "2006-01-02 15:04:05 -0700"), ID: d.id,
		Environment: env.name, Tier: env.tier, Slug: environmentSlug(env.name), ExternalURL: orNull(env.externalURL),
		Project:  eventOlderProject{project, project.WebURL, project.SSHURL, project.SSHURL, project.HTTPURL},
		ShortSHA: shortSHA(d.sha), CommitURL: project.WebURL + "/-/commit/" + d.commit.sha, CommitTitle: d.commit.title, Ref: d.ref,
	}
	if d.job != nil {
		if body.JobID, user = &d.job.id, d.job.user; d.job.isBuild() {
			body.JobURL = new(e.world.wireJobBasic(d.job).WebURL)
		}
	}
	body.User, body.UserURL = user.inEvent(), e.world.wireUser(user).WebURL
	return encode(body)
}
