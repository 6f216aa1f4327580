package proc

import (
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

func dieWithParent(attr *syscall.SysProcAttr, signal syscall.Signal) { attr.Pdeathsig = signal }

// PeakMemory returns the most bytes that this process has had resident, or 0 if
// that is unknown. Getrusage would count the parent's, from before the exec.
func PeakMemory() int64 {
	kib, _ := strconv.ParseInt(strings.TrimSuffix(field("/proc/self/status", "VmHWM"), " kB"), 10, 64)
	return kib << 10
}

// InMemory reports whether a directory is on a file system where fsync costs nothing.
func InMemory(dir string) bool {
	var fs unix.Statfs_t
	return unix.Statfs(dir, &fs) == nil && fs.Type == unix.TMPFS_MAGIC
}

// Hardware returns the processor's model and the memory in bytes, where it knows them.
func Hardware() (processor string, memory int64) {
	kib, _ := strconv.ParseInt(strings.TrimSuffix(field("/proc/meminfo", "MemTotal"), " kB"), 10, 64)
	return field("/proc/cpuinfo", "model name"), kib << 10
}

// Stolen returns how long, over all cores, a hypervisor has kept this machine waiting since it booted.
func Stolen() time.Duration {
	text, _ := os.ReadFile("/proc/stat") // Without the file, none is known.
	const column, tick = 8, 10 * time.Millisecond
	columns := strings.Fields(string(text))
	if len(columns) <= column {
		return 0
	}
	ticks, _ := strconv.ParseInt(columns[column], 10, 64)
	return time.Duration(ticks) * tick
}

func field(path, name string) string {
	text, _ := os.ReadFile(path) // Without the file, the field is unknown.
	for line := range strings.Lines(string(text)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}
