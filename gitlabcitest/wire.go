package gitlabcitest

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci"
)

// These types are GitLab's wire forms, written apart from the client's structs
// so that a mistake in one does not hide in the other.

// wireTime has milliseconds, and is null when zero.
type wireTime time.Time

func (t wireTime) MarshalJSON() ([]byte, error) {
	if time.Time(t).IsZero() {
		return []byte("null"), nil
	}
	return time.Time(t).UTC().AppendFormat(nil, `"2006-01-02T15:04:05.000Z"`), nil
}

// null is a field that never has a value here.
type null *struct{}

func orNull[T comparable](value T) *T {
	if value == *new(T) {
		return nil
	}
	return &value
}

type wireUser struct {
	ID          int64  `json:"id"`
	Username    string `json:"username"`
	Name        string `json:"name"`
	State       string `json:"state"`
	Locked      bool   `json:"locked"`
	PublicEmail null   `json:"public_email"`
	AvatarURL   null   `json:"avatar_url"`
	WebURL      string `json:"web_url"`
}

func (w *world) wireUser(u *userState) wireUser {
	return wireUser{ID: u.id, Username: u.name, Name: u.name, State: "active", WebURL: w.url + "/" + u.name}
}

type wireVariable struct {
	Type  string `json:"variable_type"`
	Key   string `json:"key"`
	Value string `json:"value"`
	Raw   bool   `json:"raw"`
}

func (v *variable) wire() wireVariable { return wireVariable(*v) }

type wirePipelineBasic struct {
	ID        int64           `json:"id"`
	IID       int64           `json:"iid"`
	ProjectID int64           `json:"project_id"`
	SHA       string          `json:"sha"`
	Ref       string          `json:"ref"`
	Status    gitlabci.Status `json:"status"`
	Source    gitlabci.Source `json:"source"`
	CreatedAt wireTime        `json:"created_at"`
	UpdatedAt wireTime        `json:"updated_at"`
	WebURL    string          `json:"web_url"`
}

func (w *world) wirePipelineBasic(p *pipelineState) *wirePipelineBasic {
	if p == nil {
		return nil
	}
	return &wirePipelineBasic{
		ID: p.id, IID: p.iid, ProjectID: p.project.id, SHA: p.commit.sha, Ref: shortRef(p.ref), Status: p.status, Source: p.source,
		CreatedAt: wireTime(p.created), UpdatedAt: wireTime(p.updated), WebURL: w.url + p.webPath(),
	}
}

func (p *pipelineState) webPath() string {
	return fmt.Sprintf("/%s/-/pipelines/%d", p.project.path, p.id)
}

type wireListedPipeline struct {
	*wirePipelineBasic
	Name *string `json:"name"`
}

type wirePipeline struct {
	*wirePipelineBasic
	BeforeSHA      string             `json:"before_sha"`
	Tag            bool               `json:"tag"`
	YAMLErrors     *string            `json:"yaml_errors"`
	User           wireUser           `json:"user"`
	StartedAt      wireTime           `json:"started_at"`
	FinishedAt     wireTime           `json:"finished_at"`
	CommittedAt    null               `json:"committed_at"`
	Duration       *int               `json:"duration"`
	QueuedDuration *int               `json:"queued_duration"`
	Coverage       *string            `json:"coverage"`
	DetailedStatus wireDetailedStatus `json:"detailed_status"`
	Archived       bool               `json:"archived"`
}

type wireNamedPipeline struct {
	wirePipeline
	Name *string `json:"name"`
}

type wireDetailedStatus struct {
	Icon         string `json:"icon"`
	Text         string `json:"text"`
	Label        string `json:"label"`
	Group        string `json:"group"`
	Tooltip      string `json:"tooltip"`
	HasDetails   bool   `json:"has_details"`
	DetailsPath  string `json:"details_path"`
	Illustration null   `json:"illustration"`
	Favicon      string `json:"favicon"`
}

func (p *pipelineState) detailedStatus() wireDetailedStatus {
	status := string(p.status)
	label := strings.Replace(status, "success", "passed", 1)
	wire := wireDetailedStatus{
		Icon: "status_" + status, Text: capitalized(label), Label: label, Group: status, Tooltip: label,
		HasDetails: true, DetailsPath: p.webPath(), Favicon: "/assets/ci_favicons/favicon_status_" + status + ".png",
	}
	switch {
	case p.status == success && statusesOf(p.latestJobs()).has(tolerated):
		wire.Icon, wire.Text, wire.Label, wire.Group = "status_warning", "Warning", "passed with warnings", "success-with-warnings"
	case p.status == manual:
		wire.Text, wire.Label = "Blocked", "waiting for manual action"
	case p.status == scheduled:
		wire.Text, wire.Label = "Delayed", "waiting for delayed job"
	}
	return wire
}

func (w *world) wirePipeline(p *pipelineState) wirePipeline {
	wire := wirePipeline{
		wirePipelineBasic: w.wirePipelineBasic(p), BeforeSHA: cmp.Or(p.beforeSHA, noSHA), Tag: p.isTag(),
		YAMLErrors: orNull(p.yamlErrors), User: w.wireUser(p.user), StartedAt: wireTime(p.started), FinishedAt: wireTime(p.finished),
		DetailedStatus: p.detailedStatus(),
	}
	if !p.started.IsZero() {
		wire.QueuedDuration = orNull(int(p.started.Sub(p.created).Seconds()))
	}
	if p.duration != nil {
		wire.Duration = new(int(p.duration.Seconds()))
	}
	sum, covered := 0.0, filter(p.latestJobs(), func(j *jobState) bool { return j.coverage() != nil })
	for _, j := range covered {
		sum += *j.coverage()
	}
	if len(covered) > 0 {
		wire.Coverage = new(fmt.Sprintf("%.2f", sum/float64(len(covered))))
	}
	return wire
}

func (w *world) wireNamedPipeline(p *pipelineState) wireNamedPipeline {
	return wireNamedPipeline{w.wirePipeline(p), orNull(p.name)}
}

type wireJobBasic struct {
	ID             int64                  `json:"id"`
	Status         gitlabci.Status        `json:"status"`
	Stage          string                 `json:"stage"`
	Name           string                 `json:"name"`
	Ref            string                 `json:"ref"`
	Tag            bool                   `json:"tag"`
	Coverage       *float64               `json:"coverage"`
	AllowFailure   bool                   `json:"allow_failure"`
	CreatedAt      wireTime               `json:"created_at"`
	StartedAt      wireTime               `json:"started_at"`
	FinishedAt     wireTime               `json:"finished_at"`
	ErasedAt       wireTime               `json:"erased_at"`
	Duration       *float64               `json:"duration"`
	QueuedDuration *float64               `json:"queued_duration"`
	User           wireUser               `json:"user"`
	Commit         wireCommit             `json:"commit"`
	Pipeline       *wirePipelineBasic     `json:"pipeline"`
	FailureReason  gitlabci.FailureReason `json:"failure_reason,omitempty"`
	WebURL         string                 `json:"web_url"`
	Project        struct {
		ScopeEnabled bool `json:"ci_job_token_scope_enabled"`
	} `json:"project"`
}

type wireCommit struct {
	ID               string   `json:"id"`
	ShortID          string   `json:"short_id"`
	Title            string   `json:"title"`
	Message          string   `json:"message"`
	AuthorName       string   `json:"author_name"`
	CreatedAt        string   `json:"created_at"`
	ParentIDs        []string `json:"parent_ids"`
	Trailers         struct{} `json:"trailers"`
	ExtendedTrailers struct{} `json:"extended_trailers"`
	WebURL           string   `json:"web_url"`
}

// committed dates the commit that a ref begins with by its first pipeline, which may be older than the project.
func (p *projectState) committed(c *commitState) time.Time {
	if c.created.IsZero() {
		if first := find(p.pipelines, func(p *pipelineState) bool { return p.commit == c }); first != nil {
			return first.created.UTC()
		}
	}
	return cmp.Or(c.created, p.created).UTC()
}

func (w *world) wireCommit(project *projectState, c *commitState) wireCommit {
	return wireCommit{
		ID: c.sha, ShortID: shortSHA(c.sha), Title: c.title, Message: c.title + "\n", AuthorName: w.users[0].name,
		CreatedAt: project.committed(c).Format("2006-01-02T15:04:05.000-07:00"),
		ParentIDs: convert(c.parents, func(parent *commitState) string { return parent.sha }),
		WebURL:    fmt.Sprintf("%s/%s/-/commit/%s", w.url, project.path, c.sha),
	}
}

func shortSHA(sha string) string { return sha[:min(len(sha), 8)] }

func (w *world) wireJobBasic(j *jobState) wireJobBasic {
	p := j.pipeline
	seconds := func(from, to time.Time) *float64 {
		if from.IsZero() {
			return nil
		}
		return new(cmp.Or(to, w.now).Sub(from).Round(time.Microsecond).Seconds())
	}
	wire := wireJobBasic{
		ID: j.id, Status: j.status, Stage: j.spec.Stage, Name: j.spec.Name, Ref: shortRef(p.ref), Tag: p.isTag(),
		Coverage: j.coverage(), AllowFailure: j.spec.AllowFailure,
		CreatedAt: wireTime(j.created), StartedAt: wireTime(j.started), FinishedAt: wireTime(j.finished), ErasedAt: wireTime(j.erased),
		Duration: seconds(j.started, j.finished), QueuedDuration: seconds(j.queued, cmp.Or(j.started, j.finished)),
		User: w.wireUser(j.user), Pipeline: w.wirePipelineBasic(p), Commit: w.wireCommit(p.project, p.commit),
		WebURL: fmt.Sprintf("%s/%s/-/jobs/%d", w.url, p.project.path, j.id),
	}
	if j.status == failed {
		wire.FailureReason = j.reason
	}
	return wire
}

type wireBridge struct {
	wireJobBasic
	Downstream *wirePipelineBasic `json:"downstream_pipeline"`
}

func (w *world) wireBridge(j *jobState) wireBridge {
	return wireBridge{w.wireJobBasic(j), w.wirePipelineBasic(j.downstream)}
}

type wireJob struct {
	wireJobBasic
	ArtifactsFile     *wireFile      `json:"artifacts_file,omitempty"`
	Artifacts         []wireArtifact `json:"artifacts"`
	ArtifactsExpireAt wireTime       `json:"artifacts_expire_at"`
	Runner            *wireRunner    `json:"runner"`
	RunnerManager     null           `json:"runner_manager"`
	Archived          bool           `json:"archived"`
	TagList           []string       `json:"tag_list"`
}

type wireFile struct {
	Filename string `json:"filename"`
	Size     int    `json:"size"`
}

type wireArtifact struct {
	wireFile
	Type   string  `json:"file_type"`
	Format *string `json:"file_format"`
}

type wireRunner struct {
	ID          int64  `json:"id"`
	Description string `json:"description"`
	Name        null   `json:"name"`
	IPAddress   null   `json:"ip_address"`
	Active      bool   `json:"active"`
	Paused      bool   `json:"paused"`
	IsShared    bool   `json:"is_shared"`
	Type        string `json:"runner_type"`
	Online      bool   `json:"online"`
	Status      string `json:"status"`
}

const logArchiveDelay = 2 * time.Minute

func (w *world) wireJob(j *jobState) wireJob {
	wire := wireJob{wireJobBasic: w.wireJobBasic(j), Artifacts: []wireArtifact{}, TagList: append([]string{}, j.spec.Tags...)}
	if !j.started.IsZero() && !j.spec.isTrigger() {
		wire.Runner = &wireRunner{ID: 1, Description: "gitlabcitest", Active: true, IsShared: true, Type: "instance_type", Online: true, Status: "online"}
	}
	if w.hasArchive(j) {
		file := wireFile{"artifacts.zip", len(j.zip())}
		if !w.isExpired(j) {
			wire.ArtifactsFile = &file
		}
		wire.Artifacts = append(wire.Artifacts, wireArtifact{file, "archive", new("zip")})
		wire.ArtifactsExpireAt = wireTime(j.artifactsExpiry())
	}
	if j.hasTestReport() { // no file stands behind it, so the size is made up
		wire.Artifacts = append(wire.Artifacts, wireArtifact{wireFile{"junit.xml.gz", 100 * len(j.tests())}, "junit", new("gzip")})
	}
	if log := w.log(j); log != "" && !j.finished.IsZero() && w.now.Sub(j.finished) >= logArchiveDelay {
		wire.Artifacts = append(wire.Artifacts, wireArtifact{wireFile{"job.log", len(log)}, "trace", nil})
	}
	return wire
}
