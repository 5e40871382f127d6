package gitlabci

import "context"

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
