package gitlabci

import "time"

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

// RunnerSummary is what lists and jobs carry of a runner.
type RunnerSummary struct {
	ID          int64        `json:"id"`
	Name        string       `json:"name"`
	Description string       `json:"description"`
	RunnerType  RunnerType   `json:"runner_type"`
	Status      RunnerStatus `json:"status"`
	// JobExecutionStatus is active or idle.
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
	// JobExecutionStatus is active or idle.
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
	// Token comes only from old servers. It does not print or log.
	Token          string    `json:"token"`
	TokenExpiresAt time.Time `json:"token_expires_at"`
	// Projects is nil when GitLab did not send them, as after an update.
	Projects []*ProjectSummary `json:"projects"`
	Groups   []*GroupSummary   `json:"groups"`
}

// RunnerToken is what a runner signs in with. GitLab shows it this once. It
// prints and logs without the token.
type RunnerToken struct {
	// ID is the runner's.
	ID             int64     `json:"id"`
	Token          string    `json:"token"`
	TokenExpiresAt time.Time `json:"token_expires_at"`
}
