package graalopt

import (
	"bufio"
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

var (
	background   = context.Background()
	serverBinary = os.Getenv("GRAALOPT_SERVER_BINARY")
)

func TestMain(m *testing.M) {
	setDefault(&serverBinary, "../../build/bin/graalopt-server")
	// A developer's own target or token must never reach a test.
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "GRAALOPT_") {
			os.Unsetenv(name)
		}
	}
	os.Exit(m.Run())
}

// testServer is the real graalopt-server, on a Unix socket and a SQLite file of its own.
type testServer struct {
	t       *testing.T
	target  string
	flags   []string
	process *exec.Cmd
}

func newServer(t *testing.T, flags ...string) *testServer {
	folder, err := os.MkdirTemp("", "graalopt") // Shorter than t.TempDir, as a socket needs.
	check(t, err)
	s := &testServer{t: t, target: "unix:" + filepath.Join(folder, "socket")}
	s.flags = append([]string{"--listen=" + s.target, "--store=" + filepath.Join(folder, "store"),
		"--sync=normal", "--http_listen=off", "--exit_with_stdin", "--log_level=error"}, flags...)
	t.Cleanup(func() {
		s.kill()
		os.RemoveAll(folder)
	})
	return s
}

func (s *testServer) start() *testServer {
	process := exec.Command(serverBinary, s.flags...)
	process.Stderr = os.Stderr
	_, err := process.StdinPipe()
	check(s.t, err)
	output, err := process.StdoutPipe()
	check(s.t, err)
	check(s.t, process.Start())
	s.process = process
	if line, _ := bufio.NewReader(output).ReadString('\n'); !strings.HasPrefix(line, "listening on") {
		s.t.Fatalf("the server printed %q", line)
	}
	return s
}

func (s *testServer) kill() {
	if s.process != nil {
		s.process.Process.Kill()
		s.process.Wait()
		s.process = nil
	}
}

func (s *testServer) client(config Config) *Client {
	config.Target = s.target
	client, err := NewClient(config)
	check(s.t, err)
	s.t.Cleanup(func() { client.Close() })
	return client
}

func startClient(t *testing.T, flags ...string) *Client {
	return newServer(t, flags...).start().client(Config{})
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, code codes.Code, text string) {
	t.Helper()
	if err == nil || status.Code(err) != code || !strings.Contains(err.Error(), text) {
		t.Errorf("got the error %v, want %v with %q", err, code, text)
	}
}

// bowl is Σ (i+1)·(x[i] - 1)² / 2.
func bowl(x []float64) (float64, []float64, error) {
	value, gradient := 0.0, make([]float64, len(x))
	for i := range x {
		gradient[i] = float64(i+1) * (x[i] - 1)
		value += gradient[i] * (x[i] - 1) / 2
	}
	return value, gradient, nil
}

var threeVariables = Problem{InitialPoint: []float64{5, -4, 3}}
