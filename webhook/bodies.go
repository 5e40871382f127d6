package webhook

import (
	"cmp"
	"path"
	"strconv"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/internal/codec"
)

// These types have the shapes that GitLab sends, and convert to the public ones.
// Every key is optional, because older servers leave many out.

type pipelineBody struct {
	Kind       string `json:"object_kind"`
	Attributes struct {
		ID             int64            `json:"id"`
		IID            int64            `json:"iid"`
		Name           string           `json:"name"`
		Status         gitlabci.Status  `json:"status"`
		DetailedStatus string           `json:"detailed_status"`
		Source         gitlabci.Source  `json:"source"`
		Ref            string           `json:"ref"`
		RefStatusName  string           `json:"ref_status_name"`
		SHA            string           `json:"sha"`
		BeforeSHA      string           `json:"before_sha"`
		Tag            bool             `json:"tag"`
		ProtectedRef   bool             `json:"protected_ref"`
		DefaultBranch  bool             `json:"default_branch"`
		URL            string           `json:"url"`
		CreatedAt      time.Time        `json:"created_at"`
		FinishedAt     time.Time        `json:"finished_at"`
		Duration       gitlabci.Seconds `json:"duration"`
		QueuedDuration gitlabci.Seconds `json:"queued_duration"`
		Stages         []string         `json:"stages"`
		Variables      []struct {
			Key   string        `json:"key"`
			Value gitlabci.Text `json:"value"`
		} `json:"variables"`
	} `json:"object_attributes"`
	MergeRequest *struct {
		MergeRequest
		URL string `json:"url"`
	} `json:"merge_request"`
	Commit         *commitBody   `json:"commit"`
	User           *userBody     `json:"user"`
	Project        *projectBody  `json:"project"`
	Builds         []*buildBody  `json:"builds"`
	SourcePipeline *upstreamBody `json:"source_pipeline"`
}

func (b *pipelineBody) pipeline() *Pipeline {
	a := &b.Attributes
	p := &Pipeline{
		ID: a.ID, IID: a.IID, Name: a.Name, Status: a.Status, Source: a.Source,
		Ref: a.Ref, RefStatusName: a.RefStatusName, SHA: a.SHA, BeforeSHA: a.BeforeSHA,
		Tag: a.Tag, ProtectedRef: a.ProtectedRef, DefaultBranch: a.DefaultBranch,
		CreatedAt: a.CreatedAt, FinishedAt: a.FinishedAt, Duration: a.Duration, QueuedDuration: a.QueuedDuration,
		Stages: a.Stages, Variables: Variables{},
		Project: b.Project.project(), Commit: b.Commit.commit(), User: b.User.user(), Upstream: b.SourcePipeline.upstream(),
	}
	p.ProjectID, p.WebURL = p.Project.id(), cmp.Or(a.URL, p.Project.page("pipelines", p.ID))
	if a.DetailedStatus != "" {
		p.DetailedStatus = &gitlabci.DetailedStatus{Label: a.DetailedStatus}
	}
	if b.MergeRequest != nil {
		p.MergeRequest = &b.MergeRequest.MergeRequest
		p.MergeRequest.WebURL = b.MergeRequest.URL
	}
	for _, v := range a.Variables {
		p.Variables[v.Key] = string(v.Value)
	}
	for _, build := range codec.WithoutNil(b.Builds) {
		p.Jobs = append(p.Jobs, build.job(p))
	}
	return p
}

// buildBody is a job within a pipeline's event.
type buildBody struct {
	ID             int64                  `json:"id"`
	Name           string                 `json:"name"`
	Stage          string                 `json:"stage"`
	Status         gitlabci.Status        `json:"status"`
	FailureReason  gitlabci.FailureReason `json:"failure_reason"`
	AllowFailure   bool                   `json:"allow_failure"`
	CreatedAt      time.Time              `json:"created_at"`
	StartedAt      time.Time              `json:"started_at"`
	FinishedAt     time.Time              `json:"finished_at"`
	Duration       gitlabci.Seconds       `json:"duration"`
	QueuedDuration gitlabci.Seconds       `json:"queued_duration"`
	When           string                 `json:"when"`
	Manual         bool                   `json:"manual"`
	ArtifactsFile  gitlabci.ArtifactsFile `json:"artifacts_file"`
	jobParts
}

func (b *buildBody) job(p *Pipeline) *Job {
	j := &Job{
		ID: b.ID, Name: b.Name, Stage: b.Stage, Status: b.Status, FailureReason: b.FailureReason, AllowFailure: b.AllowFailure,
		CreatedAt: b.CreatedAt, StartedAt: b.StartedAt, FinishedAt: b.FinishedAt,
		Duration: b.Duration, QueuedDuration: b.QueuedDuration, When: b.When, Manual: b.Manual,
	}
	if b.ArtifactsFile.Filename != "" {
		j.ArtifactsFile = &b.ArtifactsFile
	}
	return b.complete(j, p)
}

// jobParts has the keys that a job has in both kinds of event.
type jobParts struct {
	User   *userBody `json:"user"`
	Runner *struct {
		gitlabci.RunnerSummary
		Tags []string `json:"tags"`
	} `json:"runner"`
	Environment *struct {
		Name   string                   `json:"name"`
		Action string                   `json:"action"`
		Tier   gitlabci.EnvironmentTier `json:"deployment_tier"`
	} `json:"environment"`
}

// complete adds those keys to a job, with what its pipeline tells of it.
func (b *jobParts) complete(j *Job, p *Pipeline) *Job {
	j.PipelineID, j.ProjectID, j.Ref, j.SHA, j.Tag = p.ID, p.ProjectID, p.Ref, p.SHA, p.Tag
	j.WebURL, j.User, j.Environment = p.Project.page("jobs", j.ID), b.User.user(), (*JobEnvironment)(b.Environment)
	if j.Status != gitlabci.StatusFailed {
		j.FailureReason = "" // GitLab says unknown_failure of a job that did not fail.
	}
	if b.Runner != nil {
		j.Runner, j.RunnerTags = &b.Runner.RunnerSummary, b.Runner.Tags
		j.Runner.Paused = !j.Runner.Active
	}
	return j
}

type jobBody struct {
	Kind           string                 `json:"object_kind"`
	ID             int64                  `json:"build_id"`
	Name           string                 `json:"build_name"`
	Stage          string                 `json:"build_stage"`
	Status         gitlabci.Status        `json:"build_status"`
	FailureReason  gitlabci.FailureReason `json:"build_failure_reason"`
	AllowFailure   bool                   `json:"build_allow_failure"`
	CreatedAt      time.Time              `json:"build_created_at"`
	StartedAt      time.Time              `json:"build_started_at"`
	FinishedAt     time.Time              `json:"build_finished_at"`
	Duration       gitlabci.Seconds       `json:"build_duration"`
	QueuedDuration gitlabci.Seconds       `json:"build_queued_duration"`
	RetriesCount   int                    `json:"retries_count"`
	PipelineID     int64                  `json:"pipeline_id"`
	ProjectID      int64                  `json:"project_id"`
	ProjectName    string                 `json:"project_name"`
	Ref            string                 `json:"ref"`
	SHA            string                 `json:"sha"`
	BeforeSHA      string                 `json:"before_sha"`
	Tag            bool                   `json:"tag"`
	// Despite its name, this is the pipeline, with a few facts about the commit.
	Commit struct {
		ID          int64            `json:"id"`
		Name        string           `json:"name"`
		Status      gitlabci.Status  `json:"status"`
		StartedAt   time.Time        `json:"started_at"`
		FinishedAt  time.Time        `json:"finished_at"`
		Duration    gitlabci.Seconds `json:"duration"`
		SHA         string           `json:"sha"`
		Message     string           `json:"message"`
		AuthorName  string           `json:"author_name"`
		AuthorEmail email            `json:"author_email"`
		AuthorURL   string           `json:"author_url"`
	} `json:"commit"`
	Project        *projectBody  `json:"project"`
	Repository     projectBody   `json:"repository"` // Older servers send only this.
	SourcePipeline *upstreamBody `json:"source_pipeline"`
	jobParts
}

func (b *jobBody) job() *Job {
	c := &b.Commit
	project := cmp.Or(b.Project, &b.Repository).project()
	project.ID, project.NameWithNamespace = cmp.Or(b.ProjectID, project.ID), b.ProjectName
	p := &Pipeline{
		ID: cmp.Or(b.PipelineID, c.ID), ProjectID: project.ID, Name: c.Name, Status: c.Status,
		Ref: b.Ref, SHA: b.SHA, BeforeSHA: b.BeforeSHA, Tag: b.Tag,
		StartedAt: c.StartedAt, FinishedAt: c.FinishedAt, Duration: c.Duration,
		Project: project, Upstream: b.SourcePipeline.upstream(),
	}
	p.WebURL = project.page("pipelines", p.ID)
	return b.complete(&Job{
		ID: b.ID, Name: b.Name, Stage: b.Stage, Status: b.Status, FailureReason: b.FailureReason, AllowFailure: b.AllowFailure,
		CreatedAt: b.CreatedAt, StartedAt: b.StartedAt, FinishedAt: b.FinishedAt,
		Duration: b.Duration, QueuedDuration: b.QueuedDuration, RetriesCount: b.RetriesCount,
		Pipeline: p, Project: project, CommitAuthorURL: c.AuthorURL,
		Commit: &gitlabci.Commit{
			ID: c.SHA, Title: firstLine(c.Message), Message: c.Message, AuthorName: c.AuthorName, AuthorEmail: c.AuthorEmail.address(),
		},
	}, p)
}

type deploymentBody struct {
	Kind            string                    `json:"object_kind"`
	ID              int64                     `json:"deployment_id"`
	Status          gitlabci.DeploymentStatus `json:"status"`
	StatusChangedAt time.Time                 `json:"status_changed_at"`
	JobID           int64                     `json:"deployable_id"`
	JobURL          string                    `json:"deployable_url"`
	Environment     string                    `json:"environment"`
	EnvironmentSlug string                    `json:"environment_slug"`
	EnvironmentTier gitlabci.EnvironmentTier  `json:"environment_tier"`
	ExternalURL     string                    `json:"environment_external_url"`
	Ref             string                    `json:"ref"`
	ShortSHA        string                    `json:"short_sha"`
	CommitURL       string                    `json:"commit_url"`
	CommitTitle     string                    `json:"commit_title"`
	Project         *projectBody              `json:"project"`
	User            *userBody                 `json:"user"`
	UserURL         string                    `json:"user_url"`
	Approver        *userBody                 `json:"approver"`
	Approval        *Approval                 `json:"approval"`
}

func (b *deploymentBody) deployment() *Deployment {
	d := &Deployment{
		ID: b.ID, Status: b.Status, StatusChangedAt: b.StatusChangedAt, JobID: b.JobID, JobURL: b.JobURL, Ref: b.Ref,
		Environment: b.Environment, EnvironmentSlug: b.EnvironmentSlug, EnvironmentTier: b.EnvironmentTier, ExternalURL: b.ExternalURL,
		Project: b.Project.project(), User: b.User.user(), Approval: b.Approval,
	}
	if b.CommitURL != "" {
		d.SHA = path.Base(b.CommitURL) // The whole SHA is sent nowhere else.
	}
	d.ProjectID = d.Project.id()
	d.Commit = &gitlabci.Commit{ID: d.SHA, ShortID: b.ShortSHA, Title: b.CommitTitle, WebURL: b.CommitURL}
	if d.User != nil {
		d.User.WebURL = b.UserURL
	}
	if d.Approval != nil {
		d.Approval.User = b.Approver.user()
	}
	return d
}

type projectBody struct {
	ID                int64  `json:"id"`
	Name              string `json:"name"`
	Namespace         string `json:"namespace"`
	PathWithNamespace string `json:"path_with_namespace"`
	Description       string `json:"description"`
	DefaultBranch     string `json:"default_branch"`
	VisibilityLevel   *int   `json:"visibility_level"`
	CIConfigPath      string `json:"ci_config_path"`
	WebURL            string `json:"web_url"`
	Homepage          string `json:"homepage"`
	AvatarURL         string `json:"avatar_url"`
	GitSSHURL         string `json:"git_ssh_url"`
	GitHTTPURL        string `json:"git_http_url"`
}

var visibilities = map[int]string{0: "private", 10: "internal", 20: "public"}

func (b *projectBody) project() *Project {
	if b == nil {
		return nil
	}
	p := &Project{
		ID: b.ID, Name: b.Name, NamespaceName: b.Namespace, PathWithNamespace: b.PathWithNamespace,
		Description: b.Description, DefaultBranch: b.DefaultBranch, CIConfigPath: b.CIConfigPath,
		WebURL: cmp.Or(b.WebURL, b.Homepage), AvatarURL: b.AvatarURL, SSHURLToRepo: b.GitSSHURL, HTTPURLToRepo: b.GitHTTPURL,
	}
	if level := b.VisibilityLevel; level != nil {
		p.Visibility = cmp.Or(visibilities[*level], strconv.Itoa(*level))
	}
	return p
}

func (p *Project) id() int64 {
	if p == nil {
		return 0
	}
	return p.ID
}

// page returns the web address of one of the project's jobs or pipelines.
func (p *Project) page(kind string, id int64) string {
	if p == nil || p.WebURL == "" || id == 0 {
		return ""
	}
	return p.WebURL + "/-/" + kind + "/" + strconv.FormatInt(id, 10)
}

type upstreamBody struct {
	PipelineID int64        `json:"pipeline_id"`
	JobID      int64        `json:"job_id"`
	Project    *projectBody `json:"project"`
}

func (b *upstreamBody) upstream() *Upstream {
	if b == nil {
		return nil
	}
	project := b.Project.project()
	return &Upstream{PipelineID: b.PipelineID, JobID: b.JobID, ProjectID: project.id(), Project: project}
}

type commitBody struct {
	ID        string    `json:"id"`
	Title     string    `json:"title"`
	Message   string    `json:"message"`
	Timestamp time.Time `json:"timestamp"`
	URL       string    `json:"url"`
	Author    userBody  `json:"author"`
}

func (b *commitBody) commit() *gitlabci.Commit {
	if b == nil {
		return nil
	}
	return &gitlabci.Commit{
		ID: b.ID, Title: cmp.Or(b.Title, firstLine(b.Message)), Message: b.Message, CommittedDate: b.Timestamp, WebURL: b.URL,
		AuthorName: b.Author.Name, AuthorEmail: b.Author.Email.address(),
	}
}

func firstLine(text string) string {
	line, _, _ := strings.Cut(text, "\n")
	return strings.TrimSpace(line)
}

type userBody struct {
	ID        int64  `json:"id"`
	Name      string `json:"name"`
	Username  string `json:"username"`
	AvatarURL string `json:"avatar_url"`
	Email     email  `json:"email"`
}

func (b *userBody) user() *gitlabci.User {
	if b == nil {
		return nil
	}
	return &gitlabci.User{ID: b.ID, Name: b.Name, Username: b.Username, AvatarURL: b.AvatarURL, Email: b.Email.address()}
}

// email is an address, or the placeholder that GitLab sends for one that it hides.
type email string

func (e email) address() string {
	if e == "[REDACTED]" {
		return ""
	}
	return string(e)
}
